import numpy as np
import pytest

from abm import run_ensemble
from deterministic import Change, Distribution, Reclosing, Scenario, offspring_dispersion
from experiments import run_scenario
from experiments.output.wording import day
from experiments.waves.curves import one_series

NYC = Scenario.nyc()


def words(results):
    return " ".join(str(results).split())


def test_the_answer_comes_first_and_agrees_with_the_replicates():
    scenario = NYC.replace(
        end="2021-01-31", uncertain={"contacts_per_case": Distribution("uniform", low=2, high=6)}
    ).with_values(contact_drift=0.02)
    results = run_scenario(scenario, replicates=40, seed=1, contacts_per_tracer=7)
    waves, summary = results.tables["replicates"], results.summary
    q025, q25, q50, q75, q975 = waves["peak_deaths_date"].sort_values().iloc[[0, 9, 19, 29, 38]]
    assert (
        f"Deaths peak around {q50.day} {q50:%b %Y} (middle half {day(q25, year=False)} to "
        f"{day(q75)}), with chance, the uncertain parameters and drifting behaviour."
    ) in words(results)
    assert words(results).index("Deaths peak") < words(results).index("Assumptions")
    ranges = (
        f"{day(a, year=False)} to {day(b, year=False)}" for a, b in ((q25, q75), (q025, q975))
    )
    assert " ".join(ranges) in words(results)
    assert "Dates are the earliest" not in words(results)
    low, high = waves["total_deaths"].quantile([0.025, 0.975])
    assert f"{low:,.0f} to {high:,.0f}" in words(results)

    beds = run_ensemble(scenario, replicates=40, seed=1).trajectories("hospital_beds")
    assert list(waves["peak_beds_date"]) == list(beds.idxmax())
    assert summary["timing"]["peak_beds"]["q50"] == str(sorted(beds.idxmax())[19].date())
    assert summary["peak_beds"]["mean"] == pytest.approx(beds.max().mean())
    tracers = np.ceil(waves["peak_positives"] * waves["contacts_per_case"] / 7)
    assert summary["peak_tracers_for_all"]["mean"] == pytest.approx(tracers.mean())
    assert summary["peak_tracers"]["mean"] == np.ceil(waves["peak_contacts_traced"] / 7).mean()
    assert (summary["wave_count"], summary["under_way"]) == ({"1": 40}, 0)
    contact = one_series(results.details["examples"], "contact")
    assert contact.loc["2020-05-31", "0"] == pytest.approx(1 / 3)
    assert contact.loc["2020-07-01"].nunique() == 3


def test_a_censored_median_is_printed_as_a_bound_or_as_not_seen():
    seen, unseen = (
        words(run_scenario(NYC.replace(end=end), replicates=20, seed=1))
        for end in ("2020-09-14", "2020-08-01")
    )
    assert "ends too soon to say when deaths peak" in seen
    assert "Deaths peak 8 Sep or later " in seen
    assert "a peak is not yet seen in up to 20 replicates. Extend --end" in seen
    assert "Infections peak not seen not seen not seen not seen " in unseen


def test_a_date_that_waves_yet_to_begin_could_move_is_marked():
    scenario = Scenario.nyc(relaxation=0.4, end="2021-02-28").with_values(contact_drift=0.1)
    results = run_scenario(scenario, replicates=200, seed=1)
    deaths, text = results.summary["timing"]["peak_deaths"], words(results)
    assert results.summary["wave_status"]["none"] > 40
    assert f"If it comes, deaths peak around {day(deaths['q50'])} or later (middle half " in text
    assert "a wave may yet begin in" in text


def test_later_waves_and_closures_are_counted():
    scenario = NYC.replace(end="2020-12-31", reclosing=Reclosing(close_above=10, release_below=3))
    results = run_scenario(scenario, replicates=20, seed=1)
    waves, summary = results.tables["replicates"], results.summary
    most = waves["wave_count"].max()
    assert summary["wave_count"][str(most)] == (waves["wave_count"] == most).sum()
    assert f"Another wave follows in 20 replicates (100%), with up to {most} in all" in words(
        results
    )
    first = waves["first_closure_date"].sort_values().iloc[9]
    assert summary["reclosing"]["first_closure"]["q50"] == str(first.date())
    assert summary["reclosing"]["probability"]["estimate"] == 1


def test_a_start_in_mid_epidemic_is_said_to_be_under_way_or_past_its_peak():
    city = Scenario(
        population=300_000, start="2025-10-01", end="2026-03-31", initial_infected=12_000,
        initial_recovered=90_000,
    )  # fmt: skip
    rising = words(run_scenario(city, replicates=10, seed=1))
    assert "Wave begins under way under way" in rising
    assert "In 10 replicates the wave was already under way on 1 Oct 2025" in rising
    assert "no new peak" not in rising
    closed = city.replace(contact=city.contact.ending_with(Change(city.start, 0.3)))
    assert "no new peak" in words(run_scenario(closed, replicates=10, seed=1))
    assert not run_scenario(Scenario.nyc(relaxation=0), replicates=2, seed=1).summary["past_peak"]


def test_agents_report_the_offspring_distribution_of_their_line_list():
    village = Scenario(
        population=800, start="2021-01-01", end="2021-06-30", initial_infected=20
    ).with_values(superspreading=20)
    results = run_scenario(village, replicates=1, seed=1, engine="agents", workers=1)
    cases, table = results.tables["line_list"], results.tables["offspring"]
    caused = cases["infector"].value_counts().reindex(cases["person"], fill_value=0)
    caused = caused[cases["infection_date"].notna().to_numpy()]  # The initial cases have no cohort.
    assert dict(table.to_numpy()) == caused.value_counts().to_dict()
    enough = (caused.sort_values(ascending=False).cumsum() < 0.8 * caused.sum()).sum() + 1
    found = results.summary["transmission"]
    assert found["theory_dispersion"] == offspring_dispersion(village.parameters)
    first_week = (cases["infection_date"].dropna() < "2021-01-08").to_numpy()
    assert found["first_week_offspring"] == pytest.approx(caused[first_week].mean())
    for part in (
        f"{np.mean(caused == 0):.1%} infected nobody, and {enough / len(caused):.1%} caused 80%",
        f"unevenly cases infect, is {found['dispersion']:.2f};",
    ):
        assert part.replace(".0%", "%") in words(results)
    assert found["dispersion"] < 1 < offspring_dispersion(NYC.parameters)
