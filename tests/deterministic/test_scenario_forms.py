"""A scenario as it is written, moved and shown in Python."""

import pytest

from deterministic import Change, InputError, Parameters, Scenario
from deterministic.inputs import daily_inputs

FRAME = {"population": 1000, "start": "2020-03-10", "end": "2020-03-20"}


def levels(scenario, name):
    return list(getattr(scenario, name).levels(scenario.start, scenario.days, before=-1)[0])


def test_python_takes_the_short_forms_of_toml(tmp_path):
    (tmp_path / "Scenario.toml").write_text(
        "population = 1000\nstart = 2020-03-10\nend = 2020-03-20\ncontact = 0.5\ntracing = 0\n"
        "tests = [{ date = 2020-03-12, value = 9 }]\nparameters = { r0 = 3 }"
    )
    short = Scenario(
        **FRAME, contact=0.5, tracing=0, tests=[Change("2020-03-12", 9)], parameters={"r0": 3}
    )
    assert short == Scenario.load(tmp_path / "Scenario.toml")
    assert short.parameters == Parameters(r0=3)


def test_nyc_takes_parameters_before_it_is_rescaled():
    values = {"r0": 3, "imported_infections": 100}
    expected = Scenario.nyc().with_values(**values).rescale(85_510)
    assert Scenario.nyc(population=85_510, **values) == expected


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Scenario.nyc(R0=3), "did you mean 'basic_reproduction_number'"),
        (lambda: Scenario.nyc(r_0=3), "did you mean 'r0'"),
        (lambda: Scenario(**FRAME, tests=-1), "tests must be at least 0"),
        (lambda: Scenario(**FRAME, tests=True), "tests must be a number"),
        (lambda: Scenario(**FRAME, contact=50), "1 is normal"),
        (lambda: Scenario(**FRAME, parameters=3), "Parameters or a dict"),
        (lambda: Scenario.nyc().with_policy(relaxation=1, contact=1), "give one"),
        (lambda: Scenario.nyc().with_policy(reopening="2019-01-01"), "before start"),
    ],
)
def test_a_bad_short_form_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_constant_stays_constant_when_the_start_moves_earlier(tmp_path):
    constant = Scenario(**FRAME, contact=0.5, tests=20, tracing=3)
    expected = Scenario(**FRAME | {"start": "2020-03-01"}, contact=0.5, tests=20, tracing=3)
    assert constant.replace(start="2020-03-01") == expected
    constant.save(tmp_path / "base.toml")
    (tmp_path / "Scenario.toml").write_text('base = "base.toml"\nstart = 2020-03-01')
    assert Scenario.load(tmp_path / "Scenario.toml") == expected
    policy = constant.with_policy(tests=50, reopening="2020-03-15").replace(start="2020-03-08")
    assert levels(policy, "tests") == [20] * 7 + [50] * 6


def test_dated_changes_stay_where_they_are_when_the_start_moves():
    assert Scenario.nyc().replace(start="2020-02-01").tests == Scenario.nyc().tests
    late = Scenario(**FRAME, tests=[Change("2020-03-12", 9)])
    assert late.replace(start="2020-03-01").tests == late.tests


@pytest.mark.parametrize("date", ["2020-04-10", "2020-05-15", "2020-08-01"])
def test_the_policy_moves_with_the_reopening(date):
    policy = {"tests": 100_000, "relaxation": 0.75}
    moved = Scenario.nyc(**policy).with_policy(reopening=date)
    assert (daily_inputs(moved) == daily_inputs(Scenario.nyc(**policy, reopening=date))).all()


def test_the_stages_of_a_reopening_move_together():
    stages = [Change("2020-03-10", 0.25), Change("2020-03-12", 0.5), Change("2020-03-14", 1)]
    moved = Scenario(**FRAME, contact=stages, reopening="2020-03-12").with_policy(
        reopening="2020-03-15"
    )
    assert levels(moved, "contact") == [0.25] * 5 + [0.5] * 2 + [1] * 4


def test_a_scenario_shows_its_policy_and_changed_parameters_in_a_few_lines():
    scenario = Scenario.nyc(tests=100_000, relaxation=0.75, caution=2).replace(name="<b>A & B")
    assert repr(scenario) == "<Scenario '<b>A & B': 8,550,971 people, 2020-03-02 to 2020-09-30>"
    for shown in (" ".join(str(scenario).split()), scenario._repr_html_()):
        assert "100,000 from 2020-06-01" in shown
        assert "relaxation 75% from 2020-06-01" in shown
        assert "r0 3.38, caution 2" in shown
        assert "incubation_days" not in shown
    assert "&lt;b&gt;A &amp; B" in scenario._repr_html_()
