"""How time and memory follow the groups and the size of the model, and 16 ages beside epydemix."""

import importlib.util
import tracemalloc
import warnings
from functools import partial

import numpy as np

from abm import run_ensemble
from benchmarks import peers
from benchmarks.common import race, show, sized
from deterministic import Change, Group, Scenario, Vaccination, Variant
from experiments.output.wording import amount

COUNTS = sized((2, 4, 8, 16, 100), (2,))
# Replicates times groups in each timed run.
LANES = sized(25_600, 32)


def ages(count: int) -> Scenario:
    """Return New York in bands of age, with made-up figures. The young meet the most."""
    age = (np.arange(count) + 0.5) / count
    shares = (1.5 - age) / (1.5 - age).sum()
    likeness = 1 + 4 * np.exp(-10 * np.abs(age[:, None] - age))
    groups = [
        Group(name=f"band {i}", share=share, parameters={"hospitalized_fraction": 0.8 * own**2})
        for i, (share, own) in enumerate(zip(shares, age, strict=True))
    ]
    activity = 2 - age
    mixing = np.outer(activity, activity * shares) * likeness
    return Scenario.nyc().replace(groups=groups, mixing=mixing)


def alike(count: int) -> Scenario:
    """Return New York in equal groups that mix evenly, which is the same epidemic."""
    return Scenario.nyc().replace(groups={f"part {i}": 1 / count for i in range(count)})


def with_options(scenario: Scenario, since: str, variants: int = 1) -> Scenario:
    """Add a vaccine and some variants, from a date on."""
    vaccination = Vaccination(
        doses=[Change(since, 30_000)], uptake=0.7, against_infection=0.6, against_severe=0.8
    )
    numbers = {"date": since, "imported_infections": 20, "transmissibility": 1.3, "escape": 0.4}
    strains = [Variant(name=name, **numbers) for name in "BCDE"[:variants]]
    return scenario.replace(vaccination=vaccination, variants=strains)


def ensemble(scenario: Scenario, replicates: int, keep: int = 0) -> float:
    """Run on one core, with every group's sums and waves. Returns the mean deaths."""
    run = run_ensemble(
        scenario, replicates=replicates, seed=1, workers=1, keep=keep, progress=False
    )
    return float(run.outcomes["total_deaths"].mean())


def peak_memory(scenario: Scenario) -> int:
    """Return the bytes that a default ensemble needs, with its tables."""
    tracemalloc.start()
    run = run_ensemble(scenario, seed=1, workers=1, progress=False)
    tables = [run.bands(), run.waves()]
    tables += [run.group_bands(), run.group_waves()] if scenario.groups else []
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth() -> None:
    """Print the cost of a group, over that of an ungrouped replicate."""
    whole = partial(ensemble, Scenario.nyc(), LANES)
    runs = {(n, of): partial(ensemble, of(n), LANES // n) for n in COUNTS for of in (alike, ages)}
    whole(), ensemble(alike(2), 1)  # Compile.
    seconds, memory = race({"whole": whole, **runs}), peak_memory(Scenario.nyc())
    show("A group's time and memory, over those of an ungrouped replicate.", [
        {
            "Groups": n,
            "Time, alike": f"{seconds[n, alike] / seconds['whole']:.2f}",
            "Time, ages": f"{seconds[n, ages] / seconds['whole']:.2f}",
            "Memory": f"{(own := peak_memory(ages(n))) / memory / n:.2f}",
            "MB for 1,000 replicates": round(own / 1e6),
        }
        for n in COUNTS
    ])  # fmt: skip


def larger_models() -> None:
    """Print the time of larger models over the paper's, beside their moves over its moves."""
    city = Scenario.nyc()
    models = {
        "The paper's": city,
        "A latent stage, in 2 stages": city.with_values(latent_days=3).replace(
            stages={"latent_days": 2}
        ),
        "A vaccine, from the start": with_options(city, "2020-03-02", 0),
        "A vaccine and a variant, from the start": with_options(city, "2020-03-02"),
        "A vaccine and four variants, from the start": with_options(city, "2020-03-02", 4),
        "A vaccine and a variant, yet to come": with_options(city, "2030-01-01"),
        "A vaccine and four variants, yet to come": with_options(city, "2030-01-01", 4),
    }
    seconds = race({name: partial(ensemble, own, sized(2112, 2)) for name, own in models.items()})
    show("New York with a larger model, over New York with the paper's.", [
        {
            "": name,
            "Moves": f"{len(own.model.moves) / len(city.model.moves):.1f}",
            "Time": f"{seconds[name] / seconds[next(iter(models))]:.2f}",
        }
        for name, own in models.items()
    ])  # fmt: skip


def beside_epydemix() -> None:
    """Print replicates a second with 16 ages."""
    if not importlib.util.find_spec("epydemix"):
        print('epydemix is left out; to include it: pip install ".[bench]"')
        return
    scenario = ages(16).replace(end=sized("2020-09-30", "2020-03-08"))
    today, deaths = with_options(scenario, "2020-06-01"), {}
    runs = {
        "secondwave": (partial(ensemble, scenario, keep=800), 800),
        "epydemix, this model": (peers.epydemix(scenario), 3),
        "secondwave, with a vaccine and a variant": (partial(ensemble, today, keep=400), 400),
        "epydemix, with both": (peers.epydemix(today), 1),
        "epydemix, its own SEIR": (peers.epydemix_seir(scenario), 20),
    }
    for run, _ in runs.values():
        run(1)
    seconds = race({n: lambda n=n: deaths.update({n: runs[n][0](runs[n][1])}) for n in runs}, 3)
    show(f"16 ages for {scenario.days} days, on one core.", [
        {
            "": name,
            "Replicates/s": amount(count / seconds[name]),
            "Mean deaths": deaths[name] and f"{deaths[name]:,.0f}",
        }
        for name, (_, count) in runs.items()
    ])  # fmt: skip


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*after the end")  # Some options are meant to be.
    growth()
    larger_models()
    beside_epydemix()
