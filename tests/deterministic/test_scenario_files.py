import datetime as dt
from pathlib import Path

import pytest
from hypothesis import given

from deterministic import Distribution, Draws, InputError, ModelWarning, Scenario, simulate
from tests.support import scenarios, with_every_option

FRAME = "population = 1000\nstart = 2020-01-01\nend = 2020-01-31\n"


@pytest.fixture
def load(tmp_path):
    def read(text, encoding="utf-8", **files):
        for name, content in files.items():
            (tmp_path / f"{name}.csv").write_text(content)
        (tmp_path / "s.toml").write_bytes(text.encode(encoding))
        return Scenario.load(tmp_path / "s.toml")

    return read


@given(scenario=scenarios())
def test_any_scenario_reads_back_equal(tmp_path, scenario):
    scenario.save(tmp_path / "s.toml")
    assert Scenario.load(tmp_path / "s.toml") == scenario


def test_uncertainty_ramps_and_odd_names_read_back_equal(tmp_path):
    scenario = with_every_option(Scenario.nyc()).replace(
        name='São "Paulo"\n<b>',
        uncertain={"r0": Distribution("beta", a=2, b=3, low=2, high=4)},
        draws=Draws({"initial_infected": [1.5, 20], "quarantine_days": [1 / 0.3, 4]}),
    )
    scenario.save(tmp_path / "s.toml")
    assert Scenario.load(tmp_path / "s.toml") == scenario


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_file_saved_on_windows_reads_the_same(load, encoding):
    text = FRAME + 'name = "Zürich"\n'
    assert load(text.replace("\n", "\r\n"), encoding) == load(text)


def test_a_legacy_code_page_is_read_with_a_warning(load):
    with pytest.warns(ModelWarning, match="Windows-1252"):
        assert load(FRAME + 'name = "Zürich"\n', "cp1252").name == "Zürich"


def test_a_short_file_can_change_new_york(load):
    scenario = load('base = "nyc"\nend = 2021-01-31\n[policy]\ntests = 5e4\nrelaxation = 0.5')
    assert scenario == Scenario.nyc(tests=50_000, relaxation=0.5, end="2021-01-31").replace(
        name="s"
    )


def test_a_schedule_takes_a_column_of_a_file_beside_the_scenario(load):
    text = (
        FRAME
        + """tests = [
        { file = "t.csv", column = "a+b", where = { place = ["x"] }, until = 2020-01-02 },
        { date = 2020-01-03, until = 2020-01-04, value = 10 },
    ]"""
    )
    data = "date,place,a,b\n2020-01-01,x,1,1\n2020-01-01,y,9,9\n2020-01-02,x,3,1\n2020-01-03,x,0,0"
    levels = load(text, t=data).tests.levels(dt.date(2020, 1, 1), 5, before=0)
    assert list(levels[0]) == [2, 4, 7, 10, 10]


@pytest.mark.filterwarnings("ignore::deterministic.ModelWarning")
def test_a_gap_in_a_schedules_file_needs_a_choice(load):
    data = "date,contact\n2020-01-01,1.250\n2020-01-03,1.125\n"
    with pytest.raises(InputError, match=r'no value for 2020-01-02.*gaps = "hold"'):
        load(FRAME + 'contact = { file = "t.csv" }', t=data)
    held = load(FRAME + 'contact = { file = "t.csv", gaps = "hold" }')
    assert list(held.contact.levels(held.start, 3, before=1)[0]) == [1.25, 1.25, 1.125]


def test_joint_draws_come_from_a_file(load):
    scenario = load(
        FRAME + '[draws]\nfile = "d.csv"', d=",R0,dispersion_deaths\n0,3.381,1\n1,2.500,1"
    )
    assert scenario.draws == Draws({"r0": [3.381, 2.5]})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FRAME + "populaton = 5", "did you mean 'population'"),
        (FRAME + "r0 = 5", r"belongs under \[parameters\]"),
        (FRAME + "[parameters]\nr0 = nan", "r0 must be a finite"),
        (FRAME + "[parameters]\nincubation = 5", "did you mean 'incubation_days'"),
        (FRAME + "parameters = 5", "must be a table"),
        (FRAME + "tests = [{ date = 2020-01-01, valu = 5 }]", "tests: unknown key 'valu'"),
        (FRAME + "tests = [{ value = 5 }]", "needs date"),
        (FRAME + "tests = [5]", "must be a table"),
        (FRAME + "tests = [{ date = 2020-01-01, relaxation = 1 }]", "not a relaxation"),
        (FRAME + 'tests = { file = "none.csv" }', "none.csv: cannot be read"),
        (FRAME + "[uncertain]\nr0 = { distribution = 'norml' }", "did you mean 'normal'"),
        (FRAME + "[reclosing]\nmin_days = 5", "needs close_above and release_below"),
        (FRAME + "format_version = 3", "newer secondwave"),
        ("population = 1,000", "not valid TOML.*population = 1,000"),
        ("", "needs population and start and end"),
    ],
)
def test_a_bad_file_is_refused_by_name(load, text, message):
    with pytest.raises(InputError, match=f"s.toml: .*{message}"):
        load(text)


def test_a_file_of_format_1_still_opens():
    stored = Scenario.load(Path(__file__).parents[1] / "stored" / "format_1" / "scenario.toml")
    assert stored.reclosing.min_days == 10
    assert stored.sources == ("r0", "draws")
    assert stored.tests.changes[-2].until == dt.date(2020, 5, 31)


def test_a_saved_scenario_opens_although_its_own_names_were_taken_since():
    with pytest.warns(ModelWarning, match="is now taken") as caught:
        scenario = Scenario.load(Path(__file__).parents[1] / "stored" / "taken_names.toml")
    assert len(caught) == 3
    assert list(scenario.uncertain) == ["own_day_value"]
    # As 0.3.0 gave, which wrote the file.
    assert simulate(scenario)["D"].iloc[-1] == pytest.approx(112.39615619904927, rel=1e-12)
