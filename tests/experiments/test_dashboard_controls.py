import numpy as np
import pytest

from abm import run_ensemble
from deterministic import Change, Distribution, Draws, Group, InputError, Scenario, simulate
from experiments.dashboard.controls import Controls
from experiments.dashboard.outcome import REPLICATES, Outcome
from experiments.output.wording import day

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


@pytest.mark.parametrize("scenario", [OWN, TOWN, GROUPED, TOWN.replace(end="2020-04-01")])
def test_sliders_that_return_to_rest_give_the_scenario_back(scenario):
    controls = Controls(scenario)
    for name, slider in controls.sliders().items():
        away = controls.moving(name, slider.stops[-2])
        assert away.build()[0] != scenario
        controls = away.moving(name, slider.stops[slider.stops.index(slider.rest)])
    assert controls.build() == (scenario, 1)


def test_the_controls_mean_what_the_options_do():
    moved = {"tests": 1e5, "relaxation": 0.5, "contact_drift": 0.1, "caution": 2, "r0": 3}
    typed = {"reopening": "2020-07-01", "end": "2020-12-01"}
    controls = Controls(Scenario.nyc(), moved | typed | {"population": "50k", "seed": " 7"})
    assert controls.build() == (Scenario.nyc(**moved, **typed, population=50_000), 7)


def test_a_slider_multiplies_uncertain_values_and_keeps_their_rows():
    scenario, _ = Controls(OWN, {"r0": 1.5, "caution": 2}).build()
    assert scenario.draws == Draws({"r0": [3, 4.5], "quarantine_days": [7, 14]})
    assert scenario.uncertain == {"caution": Distribution("uniform", low=2, high=6)}


def test_with_groups_every_slider_changes_the_epidemic_and_says_whom_it_reaches():
    controls, deaths = Controls(GROUPED), simulate(GROUPED)["D"].iloc[-1]
    sliders = controls.sliders()
    assert list(sliders) == ["tests", "relaxation", "r0", "caution"]
    for name, slider in sliders.items():
        assert simulate(controls.moving(name, slider.stops[5]).build()[0])["D"].iloc[-1] != deaths
    assert sliders["r0"].label(0.5) == "r0: 50% of each group's own"
    assert sliders["caution"].label(2) == "Caution amid illness: 2, in 1 of 2 groups"
    halved = controls.moving("r0", 0.5).build()[0]
    assert [group.parameters.get("r0") for group in halved.groups] == [2, 1.5, None]
    text = Outcome.of(halved, 1).against(Outcome.of(GROUPED, 1))
    assert "other values of r0 in the groups" in text
    assert "fewer deaths" in text


def test_a_later_policy_leaves_the_days_before_it_alone():
    scenario, _ = Controls(OWN, {"contact": 1.2, "reopening": "2026-01-04"}).build()
    assert list(scenario.contact.levels(OWN.start, 40, before=1)[0]) == [0.73] * 3 + [1.2] * 37


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ({"reopening": "2020-12-01"}, "1 Dec 2020, is after the end, 30 Nov 2020"),
        ({"end": "2020-05-01"}, "is after the end"),
        ({"reopening": "soon"}, "reopening must be a date"),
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
    before, after = (run.timing().loc["peak_deaths"] for run in (a, b))
    assert (
        f"peak around {day(before['q50'])} "
        f"(95% range {day(before['q025'], year=False)} to {day(before['q975'])})"
    ) in pinned.answer()
    saved = np.mean(a.outcomes["total_deaths"] - b.outcomes["total_deaths"])
    assert f"{saved:,.0f} fewer deaths" in outcome.against(pinned)
    assert f"{(after['q50'] - before['q50']).days} days later" in outcome.against(pinned)
    assert f"{saved:,.0f} more deaths" in pinned.against(outcome)

    short = Outcome.of(TOWN.replace(end="2020-08-01"), 1)
    assert "ends too soon" in short.answer()
    assert "cannot be compared" in short.against(pinned)
