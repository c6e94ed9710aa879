"""Files laid out as agencies publish them, and the options that their messages ask for."""

import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from deterministic import InputError, ModelWarning, Scenario
from deterministic.files.advice import quote
from deterministic.files.periods import as_periods
from deterministic.scenario import data_files
from experiments.cli.main import build_parser
from experiments.options.inputs import build_scenario, read_data
from experiments.questions import QUESTIONS

PARSER = build_parser()
DAYS = pd.date_range("2020-03-29", periods=28)  # From a Sunday to a Saturday.
AREAS = ["Aby, Upper", "St. Bride's", "Cray $1"]
DEATHS = pd.DataFrame(np.random.default_rng(1).poisson([4, 11, 26], (28, 3)), DAYS, AREAS)
DEATHS.iloc[0] = 0
DEATHS.iloc[:9, 0] = 0
CASES = DEATHS * 9 + (DEATHS > 0) * (np.arange(28) % 5)[:, None]
LONG = pd.DataFrame({"cases": CASES.stack(), "deaths": DEATHS.stack()})
LONG = LONG.rename_axis(["date", "area"]).reset_index()
RUNNING = LONG.assign(**LONG.groupby("area")[["cases", "deaths"]].cumsum())
WEEKLY = LONG.groupby([pd.Grouper(key="date", freq="W-SAT"), "area"]).sum().reset_index()
DIED, FOUND = DEATHS.sum(axis=None), CASES.sum(axis=None)
BOTH = {"deaths": DIED, "positives": FOUND}


def with_total(table, name):
    total = table.groupby("date").sum(numeric_only=True).reset_index().assign(area=name)
    return pd.concat([table, total]).sort_values("date", kind="stable")


def dated(table, style):
    return table.assign(date=table["date"].dt.strftime(style))


def johns_hopkins():
    table = DEATHS.cumsum().set_axis([f"{d.month}/{d.day}/{d:%y}" for d in DAYS]).T
    places = {"Province/State": ["", "Isle", ""], "Country/Region": ["A", "A", "B"], "Lat": 1.5}
    return pd.DataFrame(places, AREAS).join(table)


def county_totals():
    table = RUNNING[RUNNING["cases"] > 0]  # A county appears with its first case.
    table = pd.concat([RUNNING[1:2], table]).rename(columns={"area": "county"})
    return table.assign(state="Norland", fips=table["county"].map(AREAS.index).map("0{}".format))


def world_in_data():
    table = with_total(LONG, "World").rename(columns={"area": "location"})
    return table.assign(
        iso_code=table["location"].str[:3].str.upper(),
        total_deaths=table.groupby("location")["deaths"].cumsum().astype(float),
        new_deaths=table.pop("deaths").astype(float),
        new_cases=table.pop("cases").astype(float),
        new_deaths_per_million=lambda table: (table["new_deaths"] / 7).round(3),
    )


def european_weeks():
    table = dated(WEEKLY, "%G-%V").rename(columns={"date": "year_week", "area": "country"})
    table = table.melt(["country", "year_week"], var_name="indicator", value_name="weekly_count")
    return table.assign(rate_14_day=table["weekly_count"] / 3)


def hospital_network():
    table = dated(with_total(WEEKLY, "USA"), "%m/%d/%Y").drop(columns="cases")
    return table.set_axis(["Week Ending Date", "Geography", "Total COVID-19 Admissions"], axis=1)


def death_certificates():
    weeks = with_total(WEEKLY, "United States").assign(Group="By Week")
    weeks = weeks.assign(start=weeks["date"] - pd.Timedelta(days=6))
    whole = weeks.groupby("area").agg({"start": "min", "date": "max", "deaths": "sum"})
    table = pd.concat([weeks, whole.reset_index().assign(Group="By Total")])
    titles = {"start": "Start Date", "date": "End Date", "deaths": "COVID-19 Deaths"}
    return table.rename(columns=titles | {"cases": "Total Deaths"})


def hub_targets():
    table = with_total(WEEKLY, "US").melt(
        ["date", "area"], var_name="target", value_name="observation"
    )
    table["target"] = table["target"].map({"cases": "wk inc covid hosp", "deaths": "wk inc death"})
    table["location"] = table.pop("area").map(
        dict(zip([*AREAS, "US"], ["01", "02", "04", "US"], strict=True))
    )
    first = table.assign(as_of="2020-04-29", observation=table["observation"] // 2)
    return pd.concat([first, table.assign(as_of="2020-05-06")])


def koch_institute():
    old = LONG.assign(cases=LONG["cases"] - LONG["cases"] // 3, Altersgruppe="A80+")
    young = LONG.assign(cases=LONG["cases"] // 3, deaths=0, Altersgruppe="A35-A59")
    table = pd.concat([old, young]).query("cases > 0")
    table = table.assign(area=table["area"].map(AREAS.index) + 1001)
    names = {"date": "Meldedatum", "area": "IdLandkreis"}
    return table.rename(columns=names | {"cases": "AnzahlFall", "deaths": "AnzahlTodesfall"})


def sante_publique():
    table = RUNNING.assign(
        dep=RUNNING["area"].map(dict(zip(AREAS, ["01", "2A", "75"], strict=True)))
    )
    men = LONG["deaths"].floordiv(2).groupby(LONG["area"]).cumsum()
    sexes = {0: table["deaths"], 1: men, 2: table["deaths"] - men}
    table = pd.concat(table.assign(sexe=sex, dc=dead) for sex, dead in sexes.items())
    return table.rename(columns={"date": "jour"})[["dep", "sexe", "jour", "dc"]].to_csv(
        sep=";", index=False
    )


def british_dashboard():
    table = with_total(LONG, "England").sort_values("date", ascending=False)
    table["areaType"] = np.where(table["area"] == "England", "nation", "region")
    names = {"deaths": "newDeaths28DaysByDeathDate", "cases": "newCasesBySpecimenDate"}
    return table.rename(columns=names | {"area": "areaName"})


def civil_protection():
    table = dated(RUNNING, "%Y-%m-%dT17:00:00").assign(cases=LONG["cases"], stato="ITA")
    return table.set_axis(["data", "regione", "nuovi_positivi", "deceduti", "stato"], axis=1)


def japanese_ministry():
    table = DEATHS.cumsum().set_axis([f"{d.year}/{d.month}/{d.day}" for d in DAYS])
    return table.assign(ALL=table.sum(axis=1)).rename_axis("Date").reset_index()


def tracking_project():
    table = dated(RUNNING, "%Y%m%d").set_axis(["date", "state", "positive", "death"], axis=1)
    return table.assign(
        positiveIncrease=LONG["cases"], deathIncrease=LONG["deaths"], lastUpdateEt="5/1/2020 00:00"
    )[::-1]


def given(*words):
    return read_data(PARSER.parse_args(["run", *map(str, words)]))


def totals_of(path, options):
    _, observed = given("--observed", path, *shlex.split(" ".join(options)))
    return as_periods(observed).groupby("series")["value"].sum().to_dict()


RUNS, ZERO, DEAD = "--cumulative yes", "--absent zero", {"deaths": DIED}
HOPKINS = ["--column deaths=value", "--where Province/State=*", RUNS]
HUB = {"deaths": DIED, "admissions": FOUND}


@pytest.mark.parametrize(
    ("layout", "options", "totals"),
    [
        (johns_hopkins, [*HOPKINS, "--where Country/Region=*"], DEAD),
        (
            johns_hopkins,
            [*HOPKINS, "--where Country/Region=A"],
            {"deaths": DEATHS[AREAS[:2]].sum(axis=None)},
        ),
        (county_totals, ["--where county=*", RUNS, ZERO], BOTH),
        (world_in_data, ["--where location=World"], BOTH),
        (world_in_data, ["--exclude location=World"], BOTH),
        (world_in_data, ["--column deaths=total_deaths --where location=World", RUNS], DEAD),
        (european_weeks, ["--where country=*", "--weeks-from monday"], BOTH),
        (
            european_weeks,
            ["--column deaths=weekly_count --where indicator=deaths --weeks-from monday",
             "--where country=*"],
            DEAD,
        ),
        (hospital_network, ["--where Geography=USA"], {"admissions": DIED}),
        (hub_targets, ["--where location=US"], HUB),
        (hub_targets, ["--exclude location=US --where as_of=2020-05-06"], HUB),
        (death_certificates, ["--where 'area=United States'", "--where 'Group=By Week'"], DEAD),
        (koch_institute, ["--where IdLandkreis=*", "--where Altersgruppe=*", ZERO], BOTH),
        (sante_publique, ["--column deaths=dc", "--where dep=*", "--where sexe=0", RUNS], DEAD),
        (sante_publique, ["--column deaths=dc", "--where dep=*", "--exclude sexe=0", RUNS], DEAD),
        (british_dashboard, ["--where areaName=England"], BOTH),
        (british_dashboard, ["--exclude areaName=England"], BOTH),
        (civil_protection, ["--where regione=*", "--cumulative deaths=yes"], BOTH),
        (japanese_ministry, ["--column deaths=ALL", RUNS], DEAD),
        (tracking_project, ["--where state=*"], BOTH),
        (lambda: WEEKLY, ["--where area=*", "--week-date end"], BOTH),
        (lambda: with_total(LONG, 'The "Land"!'), ["--exclude 'area=The \"Land\"!'"], BOTH),
    ],
)  # fmt: skip
def test_a_layout_gives_its_true_totals_and_asks_for_each_option(tmp_path, layout, options, totals):
    table, path = layout(), tmp_path / "d.csv"
    path.write_text(table if isinstance(table, str) else table.to_csv(index=False))
    assert totals_of(path, options) == totals
    for option in options:
        flag = option.split()[0].replace("--exclude", "--where")
        asked = "--where|--weeks-from" if option.count("--") > 1 else flag
        # The tests raise warnings.
        with pytest.raises((InputError, ModelWarning), match=asked):
            totals_of(path, [other for other in options if other != option])


@pytest.mark.parametrize(
    ("layout", "options", "refusal"),
    [
        (world_in_data, ["--where location=*"], "--exclude location=World"),
        (hub_targets, ["--where location=*"], "--exclude location=US"),
        (hub_targets, ["--where location=US --where as_of=*"], "seem to be releases"),
        (sante_publique, ["--column deaths=dc --where dep=* --where sexe=*"], "--exclude sexe=0"),
        (british_dashboard, ["--where areaName=*"], "--exclude areaName=England"),
        (
            civil_protection,
            ["--where regione=*", RUNS, "--negatives zero"],
            "'nuovi_positivi' does",
        ),
        (
            lambda: with_total(LONG, 'The "Land"!'),
            [shlex.join(["--where", f'area={",".join(AREAS)},The "Land"!'])],
            """--exclude 'area=The "Land"!'""",
        ),
    ],
)
def test_options_that_would_count_wrongly_are_refused(tmp_path, layout, options, refusal):
    table, path = layout(), tmp_path / "d.csv"
    path.write_text(table if isinstance(table, str) else table.to_csv(index=False))
    with pytest.raises(InputError, match=refusal):
        totals_of(path, options)


def test_reading_options_are_listed_only_where_there_is_observed_data(cli):
    for command, question in QUESTIONS.items():
        text = cli(command, "--help")[1]
        assert "--tests-file" in text
        assert ("--date-order" in text) == bool(question.shared.get("observed")), command
    words = ["compare", "--tests-file", "t.csv", "--date-order", "dmy"]
    assert PARSER.parse_args(words).data[1] == ("date_order", "dmy")


@pytest.mark.parametrize(
    ("title", "numbers", "options", "first", "last"),
    [
        ("datum", (202110, 202111), ["--weeks-from", "monday"], "2021-03-08", "2021-03-21"),
        ("time", (202112, 202113), ["--weeks-from", "sunday"], "2021-03-21", "2021-04-03"),
        ("date", ("2021-10", "2021-11"), ["--period", "month"], "2021-10-01", "2021-11-30"),
    ],
)
def test_six_digits_are_a_week_or_a_month(tmp_path, title, numbers, options, first, last):
    (tmp_path / "d.csv").write_text(f"{title},detections\n{numbers[0]},70\n{numbers[1]},77")
    found = as_periods(given("--observed", tmp_path / "d.csv", *options)[1])
    assert found[["series", "value"]].to_numpy().tolist() == [["positives", 70], ["positives", 77]]
    assert (found["first_date"][0], found["last_date"][1]) == tuple(pd.to_datetime([first, last]))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
def test_a_shell_hands_on_quoted_advice_unchanged(tmp_path):
    texts = [
        "a=*",
        "a=St. Bride's",
        'a="b"',
        "a=$HOME `id`",
        "a=b\\c!",
        "a=",
        "~",
        "a=<5;(x)",
        "a=東京",
    ]
    line = "printf '%s\\n' " + " ".join(map(quote, texts))
    assert subprocess.check_output(["sh", "-c", line], cwd=tmp_path).decode().splitlines() == texts


def test_two_files_keep_their_own_options_and_periods(tmp_path):
    (tmp_path / "a.csv").write_text(WEEKLY.drop(columns="cases").to_csv(index=False))
    (tmp_path / "b.csv").write_text("date,beds\n2020-05-01,12")
    weekly, beds = (["--observed", tmp_path / name] for name in ("a.csv", "b.csv"))
    with pytest.raises(InputError, match="right after this file's name"):
        read_data(PARSER.parse_args(["run", *map(str, weekly + beds)]))
    chosen = [word for area in AREAS[:2] for word in ("--where", f"area={area}")]
    _, observed = given(*weekly, *chosen, "--week-date", "end", *beds)
    expected = DEATHS[AREAS[:2]].sum(axis=1).resample("W-SAT").sum()
    assert list(as_periods(observed)["value"]) == [*expected, 12]


def test_two_files_of_different_spans_keep_all_their_rows(tmp_path):
    deaths = pd.Series(range(1, 61), pd.date_range("2020-03-01", periods=60), name="deaths")
    beds = pd.Series(range(101, 161), pd.date_range("2020-03-20", periods=60), name="beds")
    words = []
    for series in (deaths, beds):
        series.to_csv(path := tmp_path / f"{series.name}.csv", index_label="date")
        words += ["--observed", path, "--cumulative", "no"]
    _, observed = given(*words)
    assert observed["deaths"].dropna().to_dict() == deaths.to_dict()
    assert observed["beds"].dropna().to_dict() == beds.to_dict()


def scenario_of(*words):
    arguments = PARSER.parse_args(["run", *map(str, words)])
    return build_scenario(None, arguments, read_data(arguments)[0], rescale=True)


def levels(schedule, first, days):
    return list(schedule.levels(pd.Timestamp(first).date(), days, before=0)[0])


WEEKLY_TESTS = "week_start,tests,deaths\n2020-03-02,7000,7\n2020-03-09,1400,14"


def test_a_weekly_tests_file_gives_a_daily_rate(tmp_path):
    (tmp_path / "t.csv").write_text(WEEKLY_TESTS)
    tests = scenario_of("--tests-file", tmp_path / "t.csv").tests
    assert levels(tests, "2020-03-02", 14) == [1000] * 7 + [200] * 7


def test_what_population_does_to_the_users_numbers_is_said(tmp_path):
    (path := tmp_path / "t.csv").write_text(WEEKLY_TESTS)
    said = "not rescaled; initial_infected 300 becomes 3; .* 1,000 becomes 10, .*population = 85510"
    with pytest.warns(ModelWarning, match=said):
        scenario = scenario_of(
            "--population", 85_510, "--tests-file", path, "--observed", path,
            "--set", "initial_infected=300", "--set", "r0=3",
        )  # fmt: skip
    assert scenario.initial_infected == 3
    assert levels(scenario.tests, "2020-03-02", 1) == [pytest.approx(10, rel=1e-4)]
    assert scenario_of("--population", 85_510, "--set", "r0=3").parameters.r0 == 3


@pytest.fixture
def load(tmp_path):
    def run(content, text):
        (tmp_path / "d.csv").write_text(content)
        frame = "population = 1000\nstart = 2020-03-02\nend = 2020-05-31\n"
        (tmp_path / "s.toml").write_text(frame + text)
        return Scenario.load(tmp_path / "s.toml")

    return run


def test_advice_on_a_scenarios_file_can_be_pasted_into_the_scenario(load):
    rows = ["Norland,,2020-03-02,2", "Norland,,2020-03-03,-45"]
    rows += ["Norland,Aby,2020-03-02,1", "Norland,Aby,2020-03-03,-50"]
    content = "\n".join(
        ["country,sub_region_1,date,workplaces_percent_change_from_baseline", *rows]
    )
    keys = ['file = "d.csv"', 'negatives = "zero"']
    for asked, key in (
        ('column = "TITLE"', 'column = "workplaces_percent_change_from_baseline"'),
        ('where = {"sub_region_1" = "VALUE"}', 'where = {"sub_region_1" = ""}'),
        ("percent_change = true", "percent_change = true"),
    ):
        with pytest.raises(InputError, match=asked) as refusal:
            load(content, f"contact = {{ {', '.join(keys)} }}")
        assert "--" not in str(refusal.value).rpartition("d.csv")[2]
        keys.append(key)
    contact = load(content, f"contact = {{ {', '.join(keys)} }}").contact
    assert levels(contact, "2020-03-02", 2) == [1.02, 0.55]


def test_an_index_of_contact_is_not_taken_for_a_change(load):
    content = "date,contact\n2020-03-02,104\n2020-03-03,71\n2020-03-04,42.5"
    with pytest.raises(InputError, match=r"normal = 100.*percent_change = true"):
        load(content, 'contact = { file = "d.csv" }')
    with pytest.raises(InputError, match="as no percent changes in contact do"):
        load(content, 'contact = { file = "d.csv", percent_change = true }')
    contact = load(content, 'contact = { file = "d.csv", normal = 100 }').contact
    assert levels(contact, "2020-03-02", 3) == [1.04, 0.71, 0.425]


def test_a_weeks_tests_are_shared_among_its_days_and_its_contact_holds_on_each(load):
    content = "week_ending,tests,contact\n2020-03-08,700,0.9\n2020-03-15,70,0.5"
    scenario = load(content, 'tests = { file = "d.csv" }\ncontact = { file = "d.csv" }')
    assert levels(scenario.tests, "2020-03-02", 14) == [100] * 7 + [10] * 7
    assert levels(scenario.contact, "2020-03-02", 14) == [0.9] * 7 + [0.5] * 7


def test_a_monthly_plan_of_capacity_is_held_with_a_warning(load):
    content = "date,tests\n2020-03-01,100\n2020-04-01,300\n2020-05-01,200"
    with pytest.warns(ModelWarning, match="a month apart|is missing on"):
        tests = load(content, 'tests = { file = "d.csv", gaps = "hold" }').tests
    assert levels(tests, "2020-03-31", 2) == [100, 300]


def test_draws_have_a_limit_on_their_rows(load, monkeypatch):
    monkeypatch.setattr(data_files, "MAX_DRAWS", 3)
    text = '[draws]\nfile = "d.csv"'
    assert load("r0\n# chain 1\n3\n\n2.5\nr0\n2\n", text).draws.columns == {"r0": (3, 2.5, 2)}
    for rows in (4, 40):
        with pytest.raises(InputError, match=f"has {rows} rows, over the limit of 3"):
            load("r0\n" + "3\n" * rows, text)
