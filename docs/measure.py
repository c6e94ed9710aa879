"""Print the manual's tables that no single command gives: python docs/measure.py NAME [DATA]."""

import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

import secondwave as sw
from benchmarks.simulated_reports import by_week
from experiments.examples.files import load_example
from experiments.output.wording import day, percent

Rows = Iterator[list[object]]
TOWN, CITY = 85_510, 8_550_971
VARIANT = sw.Variant(
    name="B", date="2020-11-01", imported_infections=2, transmissibility=1.5, escape=0.4,
    severity=0.7,
)  # fmt: skip


def disease() -> Rows:
    """Describe the paper's disease, for model.md."""
    yield from map(list, sw.describe_disease(sw.Parameters()).items())


def dispersion() -> Rows:
    """Convert `superspreading` to the dispersion k, for model.md."""
    yield [sw.offspring_dispersion(sw.Parameters(superspreading=v)) for v in (0, 10, 30, 100, 200)]


def options() -> Rows:
    """Run the mean field with a latent stage, a vaccine and a variant, for model.md."""
    city = sw.Scenario.nyc(tests=100_000, relaxation=0.75, end="2021-06-30")
    latent = city.with_values(latent_days=3).replace(stages={"latent_days": 2})
    vaccine = sw.Vaccination(
        doses=[sw.Change("2020-07-01", 30_000)], uptake=0.7, against_infection=0.6,
        against_severe=0.8, protection_days=365,
    )  # fmt: skip
    scenarios = {
        "None": city,
        "Latent stage": latent,
        "Vaccine": city.replace(vaccination=vaccine),
        "Variant": city.replace(variants=[VARIANT]),
        "All": latent.replace(vaccination=vaccine, variants=[VARIANT]).with_values(
            waning_rate=1 / 180
        ),
    }
    for name, scenario in scenarios.items():
        yield [name, *sw.simulate(scenario)[["new_deaths", "new_infections"]].sum()]


def seasons() -> Rows:
    """Run the mean field of each example of a disease, for diseases.md."""
    for name in ("flu", "rsv", "covid"):
        scenario = load_example(name)
        days, sizes = sw.simulate(scenario), pd.Series(dict(scenario.group_sizes))
        totals = sw.simulate(scenario, by_group=True).groupby(level=0).sum().loc[sizes.index]
        rates = totals.div(sizes, axis=0)
        burden, week = ["admissions", "new_deaths"], days.admissions.rolling(7, center=True).sum()
        per_100k = 100_000 / scenario.population
        yield [name, "generation time", sw.describe_disease(scenario)["generation_time"]]
        yield ["Infected", days.new_infections.sum() / scenario.population]
        yield ["Infected, of the youngest and the oldest", *rates.new_infections.iloc[[0, -1]]]
        yield ["Admissions and deaths", *days[burden].sum() * per_100k]
        yield ["The same at 65+", *rates.loc["65+", burden] * 100_000]
        yield ["Share of deaths at 65+", totals.new_deaths["65+"] / totals.new_deaths.sum()]
        yield ["Peak of admissions", day(week.idxmax()), week.max() * per_100k]


def dips() -> Rows:
    """Check the peaks of a short run against those of a long one, for waves.md."""
    cases = [
        ({"population": TOWN, "relaxation": 0.5}, "2020-12-31"),
        ({"population": 8551}, "2020-09-30"),
        ({"population": TOWN, "superspreading": 100}, "2020-09-30"),
        ({"contact_drift": 0.1}, "2020-09-30"),
        ({"contact_drift": 0.1, "relaxation": 0.5}, "2020-12-31"),
    ]
    peaks = [f"peak_{name}_date" for name in ("infections", "admissions", "deaths", "beds")]
    for values, end in cases:
        short, long = (
            sw.run_ensemble(sw.Scenario.nyc(**values, end=last), seed=1).waves()[peaks].to_numpy()
            for last in (end, "2022-12-31")
        )
        dated, true = pd.notna(short), long <= pd.Timestamp(end).to_datetime64()
        censored = (true & ~dated).sum() / true.sum()
        yield [values, day(end), dated.sum(), (short != long)[dated].sum(), percent(censored)]


def drift() -> Rows:
    """Date the peak of deaths in a town and a city, with drift or superspreading, for timing.md."""
    for values in ({}, {"superspreading": 100}, {"contact_drift": 0.05}, {"contact_drift": 0.1}):
        row: list[object] = [values]
        for people in (TOWN, CITY):
            scenario = sw.Scenario.nyc(**values, population=people, end="2021-12-31")
            run = sw.run_ensemble(scenario, replicates=4000, seed=1)
            row += [run.probability()["estimate"]] * (people == TOWN)
            row += map(day, run.timing().loc["peak_deaths", ["q25", "q75"]])
        yield [*row, (run.waves()["wave_count"] > 1).mean()]


def fading() -> Rows:
    """Set the chance of fading out beside the replicates' share, for convergence.md."""
    for population in (2000, 8551, 20_000):
        town = sw.Scenario.nyc(population=population)
        dates = sw.run_ensemble(town, replicates=8000, seed=1).waves()["fade_out_date"]
        yield [population, sw.fade_out(town)["2020-07-31"], (dates <= "2020-07-31").mean()]


def grid() -> Rows:
    """Give the SD of the date of peak deaths under each policy, for timing.md."""
    study = sw.study_timing(sw.Scenario.nyc(), tests=[20_000, 500_000], seed=1, progress=False)
    deaths = study.tables["timing"].query("event == 'peak_deaths'")
    table = deaths.pivot_table("sd", ["tests", "relaxation"], "population")
    for policy, sds in table.sort_index(ascending=[True, False]).iterrows():
        yield [*policy, *sds]


def imports() -> Rows:
    """Date the peak of a variant with many imports and with few, for variants.md."""
    city = sw.Scenario.nyc(tests=100_000, relaxation=0.75, end="2021-12-31")
    for daily in (2, 0.05):
        scenario = city.replace(variants=[replace(VARIANT, imported_infections=daily)])
        timing = sw.run_ensemble(scenario, replicates=2000, seed=1).variant_timing().loc["B"]
        dates = timing.loc["peak", ["deterministic", "q50", "q25", "q75"]]
        yield [daily, timing.loc["takes_hold", "chance"], *map(day, dates)]


def fits(data: str) -> Rows:
    """Fit New York's data up to three dates, for calibration.md."""
    days = sw.read_series(Path(data) / "as_published" / "nyc_data_by_day_july_2021.csv")
    weeks = by_week(days.loc["2020-03-02":"2020-05-31", ["deaths", "admissions"]])
    for observed, until in ((days, "04-15"), (days, "05-31"), (weeks, "05-31"), (days, "10-31")):
        until = f"2020-{until}"
        scenario = sw.Scenario.nyc(end=max(until, "2020-09-30"))
        fit = sw.fit_scenario(scenario, observed=observed, until=until, seed=1, progress=False)
        found = fit.summary["estimates"]
        names = ("r0", "initial_infected", "lockdown_contact_ratio")
        estimates = [found[name][q] for name in names for q in ("q50", "q05", "q95")]
        yield [day(until), *estimates, *fit.scenario.cautions]


TABLES = {
    table.__name__: table
    for table in (disease, dispersion, options, seasons, dips, drift, fading, grid, imports, fits)
}

if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in TABLES:
        sys.exit(f"name a table: {', '.join(TABLES)}")
    warnings.simplefilter("ignore", sw.ModelWarning)
    for row in TABLES[sys.argv[1]](*sys.argv[2:]):
        print(*row, sep=" | ")  # noqa: T201
