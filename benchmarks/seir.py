"""A plain SEIR as a model of one's own: beside New York, the NumPy engine, and epydemix's own."""

import importlib.util
from collections.abc import Callable
from functools import partial

import numpy as np

from abm import run_ensemble
from abm.engines import ENGINES
from benchmarks import peers
from benchmarks.common import race, show, show_machine, sized
from deterministic import Compartment, Scenario, Transition
from deterministic.chain import Chain
from deterministic.inputs import make_inputs
from experiments.output.wording import amount

SEIR = Scenario(
    own_model=True, population=1_000_000, start="2027-01-01", end="2027-12-31",
    initial_infected=100, parameters={"beta": 0.4, "latent_days": 3, "infectious_days": 5},
    compartments=[
        Compartment("S", health="susceptible"),
        Compartment("E", health="infected"),
        Compartment("I", health="infected", infectious=1),
        Compartment("R", health="recovered"),
    ],
    transitions=[
        Transition("S", "E", transmission="beta"),
        Transition("E", "I", days="latent_days"),
        Transition("I", "R", days="infectious_days"),
    ],
)  # fmt: skip
LANES = ENGINES["compiled"].lanes
Run = Callable[[int], float]


def draws(scenario: Scenario) -> int:
    """Count the binomial draws of one replicate."""
    return scenario.days * sum(len(step.rates) for step in Chain(make_inputs(scenario)).steps)


def ensemble(scenario: Scenario, engine: str, count: int) -> float:
    """Run end to end on one core, summaries and wave timing included. Returns mean infections."""
    run = run_ensemble(scenario, replicates=count, seed=1, engine=engine, workers=1, progress=False)
    run.timing()
    return float(run.waves()["total_infections"].mean())


def by_hand(count: int) -> float:
    """Run the SEIR as anybody would in NumPy, with no summary but the mean infections."""
    draw, values = np.random.default_rng(1).binomial, SEIR.values
    people, first = SEIR.population, SEIR.initial_infected
    s, e, i = (np.full(count, start) for start in (people - first, 0, first))
    for _ in range(SEIR.days):
        caught, ill = draw(s, values["beta"] * i / people), draw(e, 1 / values["latent_days"])
        s, e, i = s - caught, e + caught - ill, i + ill - draw(i, 1 / values["infectious_days"])
    return float(people - first - s.mean())


def contenders() -> dict[str, tuple[Scenario, Run, int]]:
    """Name each with its scenario, and a number of replicates that takes a second or so."""
    scenarios = {
        "New York": Scenario.nyc(),
        "SEIR": SEIR,
        "SEIR, 4 steps a day": SEIR.replace(steps_per_day=4),
        # Here no compartment is ever empty, and so no draw is skipped.
        "SEIRS": SEIR.replace(transitions=[*SEIR.transitions, Transition("R", "S", days=200)]),
    }
    found: dict[str, tuple[Scenario, Run, int]] = {
        f"{name}, compiled": (own, partial(ensemble, own, "compiled"), 48 * LANES)
        for name, own in scenarios.items()
    }
    found["SEIR, numpy engine"] = SEIR, partial(ensemble, SEIR, "numpy"), 4096
    found["SEIR, a bare NumPy loop"] = SEIR, by_hand, 8192
    if importlib.util.find_spec("epydemix"):
        found["SEIR, epydemix's own"] = SEIR, peers.epydemix_plain_seir(SEIR), 40
    return found


def main() -> None:
    """Print a table."""
    show_machine()
    runs = {name: (own, run, sized(n, 2)) for name, (own, run, n) in contenders().items()}
    infections = {name: run(count) for name, (_, run, count) in runs.items()}
    seconds = race({name: partial(run, count) for name, (_, run, count) in runs.items()})
    each = {name: seconds[name] / count / draws(own) for name, (own, _, count) in runs.items()}
    show("A million people for a year, on one core.", [
        {
            "": name,
            "Replicates/s": amount(count / seconds[name]),
            "ns a draw": f"{1e9 * each[name]:,.1f}",
            "Times New York's": f"{each[name] / each['New York, compiled']:,.2f}",
            "Mean infections": amount(infections[name]),
        }
        for name, (_, _, count) in runs.items()
    ])  # fmt: skip


if __name__ == "__main__":
    main()
