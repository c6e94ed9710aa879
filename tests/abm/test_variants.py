"""Variants and vaccination in ensembles: taking hold, dates, totals and xarray."""

import numpy as np
import pandas as pd
import pytest

from abm import run_ensemble, variants
from deterministic import Change, Group, InputError, Scenario, Vaccination, Variant, WaveRule
from deterministic.scenario.uncertainty import States
from tests.support import Z

CITY = Scenario.nyc(tests=100_000, relaxation=0.75, end="2021-06-30")
B = {"name": "B", "date": "2020-11-01", "transmissibility": 1.5, "escape": 0.4, "severity": 0.7}
VACCINE = Vaccination(
    doses=[Change("2020-07-01", 30_000)], uptake=0.7, against_infection=0.6, against_severe=0.8,
    protection_days=365,
)  # fmt: skip


def city(imports=2, **changes):
    return CITY.replace(variants=[Variant(imported_infections=imports, **B)], **changes)


def town(**changes):
    """A variant meets a campaign in two groups, all within 100 days."""
    variant = Variant(
        name="B", date="2020-01-10", imported_infections=0.1, transmissibility=3, escape=0.5
    )
    fields = {
        "population": 3000, "start": "2020-01-01", "end": "2020-04-09", "initial_infected": 20,
        "parameters": {"r0": 3}, "variants": [variant], "mixing": [[5, 1], [1, 5]],
        "groups": [Group(name="young", share=0.5), Group(name="old", share=0.5)],
        "vaccination": Vaccination(doses=15, against_infection=0.5, priority=["old"]),
    }  # fmt: skip
    return Scenario(**fields | changes)


def run(scenario, replicates, **options):
    return run_ensemble(scenario, replicates=replicates, seed=1, workers=1, **options)


def test_the_mean_field_has_the_reference_dates():
    timing = run(city(), 1).variant_timing().loc["B"]
    assert list(timing["deterministic"][1:].astype(str)) == ["2021-01-25", "2021-03-16"]
    every = city(vaccination=VACCINE).with_values(latent_days=3, waning_rate=1 / 180)
    every = every.replace(stages={"latent_days": 2})
    timing = run(every.replace(end="2021-09-30"), 1).variant_timing().loc["B"]
    assert list(timing["deterministic"][1:].astype(str)) == ["2021-02-26", "2021-06-22"]
    # Eight days after it, the peak is not yet seen.
    peak = run(every, 1).variant_timing().loc["B", "peak"]
    assert pd.isna(peak["deterministic"])
    assert peak["deterministic_earliest"] == pd.Timestamp("2021-06-22")


@pytest.mark.parametrize(
    ("imports", "field", "quartiles"),
    [(2, "03-16", ("03-14", "03-17", "03-20")), (0.05, "04-30", ("05-03", "05-31", "07-15"))],
)
def test_replicates_have_the_reference_peaks(imports, field, quartiles):
    timing = run(city(imports, end="2021-12-31"), 1000, keep=0).variant_timing()
    peak = timing.loc["B", "peak"]
    assert peak["deterministic"] == pd.Timestamp(f"2021-{field}")
    for level, date in zip(("q25", "q50", "q75"), quartiles, strict=True):
        # The 95% interval is four standard errors wide, and the reference is rounded to a day.
        reach = peak[f"{level}_high"] - peak[f"{level}_low"] + pd.Timedelta(days=1)
        assert abs(peak[level] - pd.Timestamp(f"2021-{date}")) <= reach


def simple(number, imports, **fields):
    """Cases are infectious for a geometric stay of 4 days, and infect `number` in that time."""
    values = {"r0": 1, "symptomatic_fraction": 0, "other_illness_rate": 0}
    values |= {"symptomatic_recovery_days": 4, "asymptomatic_recovery_days": 4}
    variant = Variant(
        name="B", date="2020-01-01", imported_infections=imports, transmissibility=number
    )
    return Scenario(
        population=10**7, start="2020-01-01", end="2020-10-26", parameters=values,
        variants=[variant], **fields,
    )  # fmt: skip


def survival(number):
    """Solve the branching process: Poisson infections on each day of a geometric stay."""
    extinct = 0.0
    for _ in range(1000):
        day = np.exp(number / 4 * (extinct - 1))
        extinct = day / 4 / (1 - 0.75 * day)
    return 1 - extinct


def chance(scenario, replicates):
    return run(scenario, replicates, keep=0).variant_timing().loc["B", "takes_hold"]["chance"]


@pytest.mark.parametrize("number", [0.7, 1.3, 2.5])
def test_one_case_takes_hold_as_often_as_a_branching_process_says(number):
    found, expected = chance(simple(number, 0, initial={"I_An_rec.B": 1}), 2000), survival(number)
    assert abs(found - expected) <= Z * (expected * (1 - expected) / 2000) ** 0.5 + 1e-9


def test_counting_small_chains_as_taking_hold_would_be_caught(monkeypatch):
    monkeypatch.setattr(variants, "OUTBREAK", 5)
    found, expected = chance(simple(1.3, 0, initial={"I_An_rec.B": 1}), 2000), survival(1.3)
    assert found - expected > Z * (expected * (1 - expected) / 2000) ** 0.5


def test_rare_imports_take_hold_at_their_rate_times_the_chance_of_each():
    dates = run(simple(2.5, 0.01), 2000, keep=0).variants().query("variant == 'B'")
    days = (dates["takes_hold_date"] - pd.Timestamp("2020-01-01")).dt.days
    # Long after the start, the time that a chain takes to grow no longer matters.
    waiting = days[~(days < 100)]
    expected = 1 - np.exp(-0.01 * survival(2.5) * 200)
    error = (expected * (1 - expected) / len(waiting)) ** 0.5
    assert abs(waiting.notna().mean() - expected) <= Z * error


def test_a_variant_that_only_imports_keep_going_does_not_take_hold():
    ensemble = run(simple(0.7, 20), 100)
    own = ensemble.variants().query("variant == 'B'")
    assert own["total_infections"].min() > 15_000
    assert set(own["status"]) == {"none"}
    assert own[["takeover_date", "peak_date"]].isna().all(axis=None)
    assert ensemble.variant_timing()["q50"].isna().all()


@pytest.mark.parametrize(("engine", "count"), [("compiled", 40), ("numpy", 10), ("agents", 1)])
def test_the_tables_agree_with_each_trajectory(engine, count):
    # With no wave of the whole before its reopening, the slow engines do not run on past the end.
    ensemble = run(town(reopening="2020-04-10"), count, engine=engine, keep=1)
    held = ensemble.variants().query("variant == 'B'")["takes_hold_date"].to_numpy()
    assert "peaked" in set(ensemble.variants()["status"])
    for view in (ensemble, ensemble.group("old")):
        data = view.to_xarray(replicates="all")
        table, doses = view.variants(), view.vaccination()
        totals = table.groupby("replicate")[["total_deaths", "total_infections"]].sum()
        assert (totals == view.waves()[totals.columns]).all(axis=None)
        for column, series in {
            "total_doses": data["doses"],
            "vaccinated_deaths": data["vaccinated.new_deaths"],
            "unvaccinated_admissions": data["admissions"] - data["vaccinated.admissions"],
        }.items():
            assert list(doses[column]) == list(series.sum("date"))
        own, whole = (
            data[name].to_pandas().T.rolling(7, center=True, min_periods=1).mean()
            for name in ("B.new_infections", "new_infections")
        )
        for row in table.query("variant == 'B' and status == 'peaked'").itertuples():
            curve, leads = own[row.replicate], 2 * own[row.replicate] > whole[row.replicate] + 1e-9
            assert row.peak_infections == pytest.approx(curve.max())
            assert curve[row.peak_date] == pytest.approx(curve.max())
            assert leads[row.takeover_date : held[row.replicate]].all()
            assert not leads[row.takeover_date - pd.Timedelta(days=1)]


def test_a_shorter_run_censors_dates_and_changes_none():
    long, short = (run(city(0.05, end=end), 200, keep=0) for end in ("2021-12-31", "2021-06-15"))
    whole, cut = (each.variants().query("variant == 'B'") for each in (long, short))
    assert set(cut["status"]) == {"peaked", "censored", "absent", "none"}
    for name in ("takes_hold_date", "takeover_date", "peak_date"):
        assert cut[name].dropna().equals(whole[name][cut[name].notna()])
    truth, peak = (each.variant_timing().loc["B", "peak"] for each in (long, short))
    assert pd.isna(peak["q75"])
    assert np.isnan(peak["sd"])
    assert peak["q25_earliest"] <= truth["q25"] <= peak["q25_latest"]


def test_the_peak_is_that_of_the_variants_own_wave():
    ensemble = run(city(0.05, end="2021-12-31", waves=WaveRule(variant="B")), 100, keep=0)
    ours = ensemble.variants().query("variant == 'B'").set_index("replicate")["peak_date"]
    theirs = ensemble.waves()["peak_infections_date"]
    assert ours.count() > 90
    assert (ours == theirs)[ours.notna()].all()


def test_a_variant_that_falls_from_the_start_has_its_peak_past():
    ensemble = run(simple(0.7, 0, states=States({"I_An_rec.B": [100_000]})), 10)
    assert set(ensemble.variants().query("variant == 'B'")["status"]) == {"past"}
    assert ensemble.variant_timing().loc["B", "peak"]["past"] == 10


def test_a_variant_under_the_threshold_of_a_wave_takes_hold_but_has_no_peak():
    ensemble = run(city(waves=WaveRule(threshold=100_000)), 10, keep=0)
    assert set(ensemble.variants().query("variant == 'B'")["status"]) == {"absent"}
    timing = ensemble.variant_timing().loc["B"]
    assert list(timing["replicates"]) == [10, 10, 0]
    assert pd.isna(timing.loc["peak", "deterministic"])


def test_checkpoints_and_parquet_hold_the_variants(tmp_path):
    options = {"checkpoint": tmp_path / "blocks", "trajectories": tmp_path / "all"}
    first, resumed = (run(town(), 20, block_size=8, **options) for _ in range(2))
    assert resumed.variants().equals(first.variants())
    assert resumed.variants().equals(run(town(), 20).variants())
    written = pd.read_parquet(tmp_path / "all").groupby("replicate")["B.new_deaths"].sum()
    assert list(written) == list(first.variants().query("variant == 'B'")["total_deaths"])


@pytest.mark.parametrize("engine", ["compiled", "agents"])
def test_to_xarray_has_groups_and_variants_as_dimensions(engine):
    ensemble = run(town(end="2020-01-20"), 2, engine=engine)
    plain, data = ensemble.to_xarray(), ensemble.to_xarray(by=["group", "variant"])
    assert set(plain.dims) == {"replicate", "date"}
    assert data["admissions"].dims == ("replicate", "date", "group", "variant")
    assert "B.admissions" not in data
    assert data["new_infections"].sum(["group", "variant"]).equals(plain["new_infections"])
    old = ensemble.group("old").to_xarray()
    assert data["vaccinated"].sel(group="old", drop=True).equals(old["vaccinated"])
    own = data["new_infections"].sel(group="old", variant="B", drop=True)
    assert own.equals(old["B.new_infections"])


def test_asking_for_what_a_scenario_lacks_is_refused():
    ensemble = run(Scenario.nyc(end="2020-03-10"), 2)
    for call, lacks in (
        (ensemble.variants, "no variants"),
        (ensemble.variant_timing, "no variants"),
        (ensemble.variant_shares, "no variants"),
        (ensemble.vaccination, "no vaccination"),
        (lambda: ensemble.to_xarray(by="variant"), "no variants"),
        (lambda: ensemble.to_xarray(by="group"), "no groups"),
        (lambda: ensemble.to_xarray(by="groups"), "group"),
    ):
        with pytest.raises(InputError, match=lacks):
            call()
