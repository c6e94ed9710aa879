"""Running a study's ensembles, with the options that all studies share."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from importlib.metadata import version
from platform import python_version
from typing import Any, TypeVar

from abm import Ensemble
from abm.engines import ENGINES, resolve_engine
from abm.ensembles.plan import Plan, make_plan
from abm.ensembles.runner import run_plans
from abm.ensembles.workers import map_in_order, resolve_workers
from abm.limits import MAX_REPLICATES
from abm.streams import resolve_seed
from deterministic import Scenario, checks
from deterministic.mean_field import warn_of_even_mixing
from deterministic.version import __version__
from experiments.options.question import Question


@dataclass(frozen=True)
class Runner:
    """Runs a study's ensembles, with those options checked and filled in."""

    replicates: int
    seed: int
    engine: str
    workers: int
    client: Any
    progress: bool
    options: Mapping[str, Any]
    """Those of the question that its results store."""
    beds_per_head: Fraction | None = None
    """The limit of beds that every plan dates. It follows the population."""

    @classmethod
    def of(cls, scenario: Scenario, asked: Question, others: Iterable[Scenario] = ()) -> "Runner":
        """Resolve a question's options for experiments on `scenario`, and on any `others`."""
        every, replicates = [scenario, *others], asked.replicates
        checks.known("engine", [engine := resolve_engine(asked.engine, None, *every)], ENGINES)
        for own in () if ENGINES[engine].has_cliques else every:
            warn_of_even_mixing(own, f"the {engine} engine")
        if replicates is None:
            replicates = ENGINES[engine].default_replicates(scenario)
        scenario.warn()
        return cls(
            checks.whole("replicates", replicates, 1, MAX_REPLICATES),
            resolve_seed(asked.seed),
            engine,
            resolve_workers(asked.workers),
            asked.client,
            asked.progress,
            {name: getattr(asked, name) for name in asked.stored()},
        )

    def dating_beds(self, beds: float | None, population: int) -> "Runner":
        """Return a runner whose plans date the passing of so many beds among so many people."""
        if beds is None:
            return self
        return replace(self, beds_per_head=Fraction(checks.number("beds_over", beds)) / population)

    @property
    def has_people(self) -> bool:
        """Whether the engine keeps individuals, and so affords only few and small replicates."""
        return ENGINES[self.engine].has_people

    def in_cliques(self, scenario: Scenario) -> bool:
        """Tell whether a scenario's people will meet in its layers, which counts cannot follow."""
        return ENGINES[self.engine].has_cliques and bool(scenario.layers)

    def plan(self, scenario: Scenario, **changes: Any) -> Plan:
        """Plan an ensemble, which keeps no trajectories unless `changes` say so."""
        usual = {"replicates": self.replicates, "seed": self.seed, "engine": self.engine, "keep": 0}
        options: dict[str, Any] = usual | changes
        if self.beds_per_head is not None:
            options.setdefault("beds_over", float(self.beds_per_head * scenario.population))
        return make_plan(scenario, **options)

    def run(self, plans: Sequence[Plan]) -> list[Ensemble]:
        """Run the plans."""
        return run_plans(plans, workers=self.workers, client=self.client, progress=self.progress)

    def record(self, **resolved: Any) -> dict[str, Any]:
        """Return what is needed, beside the scenario, to repeat the results.

        `resolved` are the options that the study has checked or filled in.
        """
        return {
            "seed": self.seed,
            "engine": self.engine,
            "replicates": self.replicates,
            "options": {**self.options, **resolved},
            "versions": {"secondwave": __version__, "python": python_version(), **_libraries()},
        }


@cache
def _libraries() -> dict[str, str]:
    return {name: version(name) for name in ("numpy", "numba", "pandas", "scipy", "mesa")}


T = TypeVar("T")
R = TypeVar("R")


def blocks_of(scenario: Scenario, lanes: int, times: int = 1) -> list[slice]:
    """Divide lanes into blocks of `times` what stays in the cache. No result depends on that."""
    size = times * ENGINES["compiled"].at_once(scenario)
    return [slice(first, min(first + size, lanes)) for first in range(0, lanes, size)]


def on_threads(work: Callable[[T], R], items: Sequence[T], workers: int) -> Iterator[R]:
    """Yield the `work` of each item, in order. It should spend its time in the kernel."""
    if min(workers, len(items)) == 1:
        return map(work, items)
    return map_in_order(work, items, workers, None, holds_gil=False)
