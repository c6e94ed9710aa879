from collections import Counter

import numpy as np
import pytest

from abm import PeopleModel, run_ensemble
from deterministic import (
    Change,
    Compartment,
    Distribution,
    Draws,
    Group,
    InputError,
    Scenario,
    Setting,
    Transition,
    Vaccination,
    Variant,
    simulate,
)
from deterministic.inputs import daily_inputs, lane_values
from deterministic.scenario.schedule import DAY
from experiments import find_plan, load_results
from experiments.dashboard.controls import Controls
from experiments.dashboard.crowd import Crowd, playable
from experiments.dashboard.outcome import REPLICATES, Outcome, deadline, saved_text
from experiments.examples.files import EXAMPLES, load_example
from experiments.output.wording import day, rough
from experiments.waves.peaks import beds_answer

OWN = Scenario(
    population=30_000, start="2026-01-01", end="2026-03-01", initial_infected=50, tests=123,
    contact=[Change("2026-01-01", 0.73), Change("2026-02-01", 0.4)],
    uncertain={"caution": Distribution("uniform", low=1, high=3)},
    draws=Draws({"r0": [2, 3], "quarantine_days": [7, 14]}),
)  # fmt: skip
TOWN = Scenario.nyc(population=85_510, end="2020-11-30")
GROUPED = TOWN.replace(
    end="2020-06-20",
    groups=[
        Group(name="a", share=0.7, parameters={"r0": 4, "caution": 1, "contact_drift": 0}),
        Group(name="b", share=0.3, parameters={"r0": 3, "contact_drift": 0}),
        Group(name="empty", share=0),
    ],
)
TODAY = Scenario(
    population=300_000, start="2026-01-01", end="2026-03-31", initial_infected=500,
    reopening="2026-02-01",
    groups=[Group(name="a", share=0.7), Group(name="b", share=0.3)],
    settings={
        "home": Setting(mixing=[[2, 1], [2, 1]]),
        "school": Setting(mixing=[[3, 0], [0, 0]], contact=0.8),
    },
    vaccination=Vaccination(doses=5000, uptake=0.5, against_infection=0.5, against_severe=0.5),
    variants=[Variant(name="B", date="2026-01-10", imported_infections=5, escape=0.3)],
    compartments=[Compartment("ICU", like="H_die")],
    transitions=[Transition("H_die", "ICU", days=4), Transition("ICU", "D", days="icu_days")],
    parameters={"icu_days": 9, "latent_days": 2, "basic_reproduction_number": 2},
)  # fmt: skip
GRADUAL = Scenario(
    population=50_000, start="2026-01-01", end="2026-05-31", initial_infected=200,
    contact=[Change("2026-01-01", 1), Change("2026-01-15", relaxation=0),
             Change("2026-02-10", relaxation=0.8, until="2026-03-10"), Change("2026-04-01", 0.6)],
    tests=[Change("2026-01-01", 50), Change("2026-01-20", 400, until="2026-03-01")],
    uncertain={"basic_reproduction_number": Distribution("uniform", low=2, high=3)},
)  # fmt: skip
NUMBERS = ("population", "seed", "beds_over")
FLU = load_example("flu")
SCENARIOS = {
    **{path.stem: load_example(path.stem) for path in sorted(EXAMPLES.glob("*.toml"))},
    **{"own": OWN, "grouped": GROUPED, "options": TODAY, "gradual": GRADUAL},
    "ended early": TOWN.replace(end="2020-04-01"),
}
every_scenario = pytest.mark.parametrize("scenario", SCENARIOS.values(), ids=SCENARIOS)


def levels(schedule, scenario, before=1):
    a, b = schedule.levels(scenario.start, scenario.days, before=before)
    return a + b * scenario.parameters.lockdown_contact_ratio


def changed(scenario, base):
    return {name for name, value in vars(scenario).items() if value != vars(base)[name]}


@every_scenario
def test_controls_that_are_untouched_or_moved_back_give_the_scenario(scenario):
    controls, rng = Controls(scenario), np.random.default_rng(1)
    assert controls.question() == (scenario, 1, None)
    home = {name: slider.rest for name, slider in controls.sliders().items()}
    for name, slider in controls.sliders().items():
        away = next(stop for stop in slider.stops()[3:] if stop != slider.rest)
        assert Controls(scenario).moving(name, away).build()[0] != scenario, name
        controls = controls.moving(name, away)
    texts = {name: text for name, (_, text) in controls.texts().items()}
    for name in texts:
        controls = controls.moving(name, "77777" if name in NUMBERS else str(scenario.end - DAY))
    controls = controls.moving("people", True)
    for name in [*rng.permutation(list(texts)), *rng.permutation(list(home))]:
        controls = controls.moving(name, (texts | home)[name])
    assert controls.question() == (scenario, 1, None)


@every_scenario
def test_a_tiny_move_of_any_slider_changes_little(scenario):
    rng = np.random.default_rng(2)
    date = scenario.start + int(rng.integers(scenario.days // 3, scenario.days // 2)) * DAY
    for controls in (Controls(scenario), Controls(scenario, {"since": str(date)})):
        base, _ = controls.build()
        for name, slider in controls.sliders().items():
            inwards = 1 if slider.rest < slider.stops()[-1] else -1
            nudged, _ = controls.moving(name, slider.rest * (1 + inwards * 1e-7) or 1e-9).build()
            assert nudged.reopening_date == base.reopening_date, name
            assert nudged.space.varied == base.space.varied, name
            for now, then in zip(engine_inputs(nudged), engine_inputs(base), strict=True):
                np.testing.assert_allclose(now, then, rtol=1e-5, atol=1e-5, err_msg=name)


def engine_inputs(scenario):
    """Return each day's schedules, and the parameters at two draws of those that are uncertain."""
    drawn = scenario.values_at(dict.fromkeys(scenario.sources, np.array([0.3, 0.8])))
    values = lane_values(scenario, drawn)
    return [daily_inputs(scenario), *(values[name] for name in sorted(values))]


@every_scenario
def test_a_policy_changes_its_own_schedule_from_its_date_and_no_more(scenario):
    date = scenario.start + scenario.days // 3 * DAY
    controls = Controls(scenario, {"since": str(date)})
    base, _ = controls.build()
    assert controls.reopens or base == scenario
    for name, slider in controls.sliders().items():
        if name not in ("tests", "contact", "relaxation") and not name.endswith(".contact"):
            continue
        for level in (0, slider.stops()[-1]):
            moved, _ = controls.moving(name, level).build()
            places = "layers" if scenario.layers else "settings"
            field = places if "." in name else name.replace("relaxation", "contact")
            assert changed(moved, base) <= {field, "reopening"}, name
            assert moved.reopening_date == base.reopening_date, name
            earlier = (daily_inputs(own)[: scenario.days // 3] for own in (moved, base))
            np.testing.assert_allclose(*earlier, atol=1e-12, err_msg=name)


def test_less_contact_in_school_keeps_the_holidays_and_saves_lives():
    controls = Controls(FLU)
    assert controls.sliders()["school.contact"].label(0.95) == "Contact in school: 0% to 95%"
    scenario, _ = controls.moving("school.contact", 0.95).build()
    now, then = (levels(own.settings["school"].contact, own) for own in (scenario, FLU))
    assert list(now) == [1, *(0.95 * then[1:])]
    assert simulate(scenario)["D"].iloc[-1] < simulate(FLU)["D"].iloc[-1]


def test_a_slider_keeps_ramps_and_the_later_changes():
    controls = Controls(GRADUAL.replace(reopening="2026-02-10"))
    assert controls.sliders()["contact"].label(0.3) == "Contact: 30% of normal, outside lockdown"
    scenario, _ = controls.moving("relaxation", 0.4).moving("contact", 0.3).build()
    assert scenario.contact.changes[2:] == (
        Change("2026-02-10", relaxation=0.4, until="2026-03-10"),
        Change("2026-04-01", 0.3),
    )


def test_a_cut_stays_the_same_share_when_its_date_passes_a_change():
    before = Controls(OWN, {"since": "2026-01-31"}).moving("contact", 0.365)
    after = before.moving("since", "2026-02-01")
    assert list(levels(after.build()[0].contact, OWN)[30:33]) == [0.73, 0.2, 0.2]
    assert after.moving("since", "2026-01-31") == before


def test_a_relaxation_does_not_make_a_reopening_of_the_policys_date():
    locked = GRADUAL.replace(contact=GRADUAL.contact.changes[:2])
    scenario, _ = Controls(locked, {"since": "2026-03-01", "relaxation": 0.5}).build()
    assert scenario.contact.changes[-1] == Change("2026-03-01", relaxation=0.5)
    assert scenario.reopening_date == locked.start


def test_the_contact_that_the_page_opens_with_follows_the_policys_date():
    scenario, _ = Controls.at_first(FLU, contact=0.72).moving("since", "2026-12-21").build()
    assert scenario == FLU.replace(contact=[Change("2026-12-21", 0.72)])


@pytest.mark.parametrize(
    ("scenario", "moved"),
    [
        (OWN, {"since": "2026-01-20", "contact": 0.9, "r0": 1.1, "beds_over": "150", "seed": "5"}),
        (GRADUAL, {"relaxation": 0.9, "tests": 100, "population": "40k", "beds_over": "300"}),
        (TODAY, {"school.contact": 0.5, "doses": 2, "B.date": "2026-02-15", "beds_over": "40"}),
    ],
)
def test_the_page_agrees_with_run_on_the_file_that_it_saves(scenario, moved, cli, tmp_path):
    question = Controls(scenario, moved | {"people": True}).question()
    (file := tmp_path / "scenario.toml").write_text(text := saved_text(*question))
    assert Scenario.load(file) == question[0]
    options = text.splitlines()[0].removeprefix("# secondwave run scenario.toml").split()
    status, said, _ = cli("run", file, *options, "--no-report", "--out", tmp_path / "run")
    assert status == 0
    outcome, summary = Outcome.of(*question), load_results(tmp_path / "run").summary
    low, middle, high = (rough(summary["total_deaths"][q]) for q in ("q025", "q50", "q975"))
    assert f"about {middle} (95% range {low} to {high})" in outcome.answer()
    assert outcome.waves["total_deaths"].mean() == pytest.approx(summary["total_deaths"]["mean"])
    said = " ".join(said.split())
    assert outcome.answer().split(". ")[0] in said
    assert beds_answer(outcome.beds) in said
    assert day(outcome.peak["q50"]) == day(summary["timing"][f"peak_{outcome.lead}"]["q50"])


def test_the_controls_mean_what_the_options_do():
    moved = {"tests": 1e5, "relaxation": 0.5, "contact_drift": 0.1, "caution": 2, "r0": 3}
    typed = {"since": "2020-07-01", "end": "2020-12-01", "population": "50k", "seed": " 7"}
    same = Scenario.nyc(**moved, reopening="2020-07-01", end="2020-12-01", population=50_000)
    assert Controls(Scenario.nyc(), moved | typed).build() == (same, 7)


def test_a_slider_multiplies_uncertain_values_and_keeps_their_rows():
    scenario, _ = Controls(OWN, {"r0": 1.5, "caution": 2}).build()
    assert scenario.draws == Draws({"r0": [3, 4.5], "quarantine_days": [7, 14]})
    assert scenario.uncertain == {"caution": Distribution("uniform", low=2, high=6)}


def test_with_groups_every_slider_changes_the_epidemic_and_says_whom_it_reaches():
    controls, deaths = Controls(GROUPED), simulate(GROUPED)["D"].iloc[-1]
    sliders = controls.sliders()
    assert list(sliders) == ["tests", "relaxation", "r0", "caution"]
    for name, slider in sliders.items():
        assert simulate(controls.moving(name, slider.stops()[5]).build()[0])["D"].iloc[-1] != deaths
    assert sliders["r0"].label(0.5) == "r0: 50% of each group's own"
    assert sliders["caution"].label(2) == "Caution amid illness: 2, in 1 of 2 groups"
    halved = controls.moving("r0", 0.5).build()[0]
    assert [group.parameters.get("r0") for group in halved.groups] == [2, 1.5, None]
    text = Outcome.of(halved, 1).against(Outcome.of(GROUPED, 1))
    assert "other values of r0 in the groups" in text
    assert "fewer deaths" in text


def test_a_later_policy_leaves_the_days_before_it_alone_and_scales_the_rest():
    scenario, _ = Controls(OWN, {"contact": 1.46, "since": "2026-01-04"}).build()
    assert list(levels(scenario.contact, OWN)[:40]) == [0.73] * 3 + [1.46] * 28 + [0.8] * 9


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ({"since": "2020-01-01"}, "is before the start"),
        ({"since": "2020-12-01"}, "1 Dec 2020, is after the end, 30 Nov 2020"),
        ({"end": "2020-05-01"}, "is after the end"),
        ({"since": "soon"}, "Reopening date must be a date"),
        ({"population": "many"}, "population: 'many' is not a number"),
        ({"seed": "-1"}, "seed"),
    ],
)
def test_bad_text_is_refused(typed, message):
    with pytest.raises(InputError, match=message):
        Controls(TOWN, typed).build()


def test_the_words_give_the_peak_and_the_difference_from_the_pinned_policy():
    scenarios = TOWN, TOWN.with_policy(relaxation=0.9)
    pinned, outcome = (Outcome.of(scenario, 1) for scenario in scenarios)
    a, b = (run_ensemble(s, replicates=REPLICATES, seed=1, keep=0) for s in scenarios)
    before = a.timing().loc["peak_deaths"]
    assert (
        f"peak around {day(before['q50'])} "
        f"(middle half {day(before['q25'], year=False)} to {day(before['q75'])})"
    ) in pinned.answer()
    saved = np.mean(a.outcomes["total_deaths"] - b.outcomes["total_deaths"])
    assert f"{saved:,.0f} fewer deaths" in outcome.against(pinned)
    shift = np.nanmean(b.outcomes["peak_deaths_day"] - a.outcomes["peak_deaths_day"])
    assert f"{shift:.1f} days later on average" in outcome.against(pinned)
    assert f"{saved:,.0f} more deaths" in pinned.against(outcome)

    short = Outcome.of(TOWN.replace(end="2020-08-01"), 1)
    assert "ends too soon" in short.answer()
    assert "cannot be compared" in short.against(pinned)


def test_each_option_of_a_scenario_has_controls_that_mean_what_they_say():
    assert not {"doses", "latent_days", "uptake"} & set(Controls(TOWN).sliders())
    values = {"basic_reproduction_number": 3, "latent_days": 4, "icu_days": 5, "uptake": 0.9}
    values |= {"against_infection": 0.1, "against_severe": 0.2, "B.transmissibility": 2}
    values |= {"B.escape": 0.6, "B.severity": 0.5}
    plans = {"doses": 2, "school.contact": 0, "B.date": "2026-02-15"}
    controls = Controls(TODAY, values | plans)
    assert set(controls.moved) <= {*controls.sliders(), *controls.texts()}
    assert "r0" not in controls.sliders()
    scenario, _ = controls.build()
    assert {name: scenario.values[name] for name in values} == values
    assert scenario.settings["school"].contact.changes == (
        Change("2026-01-01", 0.8),
        Change("2026-02-01", 0),
    )
    days = simulate(scenario)
    assert days["doses"].iloc[0] == pytest.approx(10_000)
    assert days["B.new_infections"].ne(0).idxmax().date().isoformat() == "2026-02-15"


def test_playing_the_people_changes_no_answer_and_shows_each_as_they_are():
    controls = Controls.at_first(TODAY, beds_over=40)
    assert controls.moving("people", True).question() == (TODAY, 1, 40)
    assert (playable(TODAY), playable(TOWN)) == (TODAY.rescale(100_000), TOWN)
    model = PeopleModel(TODAY.with_values(initial_infected=30_000).rescale(2000), rng=1)
    for _ in range(20):
        model.step()
    shown, counts = Counter(Crowd(model).states()), model.counts
    assert (shown["Dead"], shown["In hospital"]) == (counts["D"], counts["hospital_beds"])
    assert shown["Infected"] == counts["E_An"] + counts["I_An_rec"] + counts["I_An_symp"]
    assert 0 < shown["Susceptible and vaccinated"] < counts["vaccinated"]


def test_with_a_limit_and_a_cut_the_page_gives_the_date_that_plan_gives():
    town = Scenario.nyc(population=100_000, relaxation=0.9).replace(contact=1, reopening=None)
    limited = Controls(town).moving("beds_over", "900")
    cut = limited.moving("contact", 0.4)
    assert deadline(limited) == deadline(Controls(town).moving("contact", 0.4)) == ""
    found = find_plan(town, vary="date", contact=0.4, beds_under=900, replicates=REPLICATES, seed=1)
    assert f"must begin by {day(found.summary['limit'])}" in deadline(cut)
    assert "not enough" in deadline(limited.moving("contact", 0.95))
    assert "No cut is needed" in deadline(cut.moving("beds_over", "90,000"))
