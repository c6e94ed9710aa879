"""What `timing` can afford with agents, and what that can show."""

from dataclasses import replace
from typing import Any

from abm.engines import ENGINES
from deterministic.scenario import nyc
from experiments.options.question import Question
from experiments.runner import Runner

POPULATION, REPLICATES = 20_000, 20
# New York's tests a day, and relaxations.
GRID = nyc.CAPACITIES[:2], (0.75, 1.0)
_COUNTED = 1000


def within_reach(runner: Runner, asked: Question) -> Runner:
    """Give agents a number of replicates that suits the grid, unless one was asked for."""
    unasked = runner.has_people and asked.replicates is None
    return replace(runner, replicates=REPLICATES) if unasked else runner


def for_variance(runner: Runner) -> Runner:
    """Let counts stand in for agents where thousands of replicates are needed."""
    if not runner.has_people:
        return runner
    return replace(runner, engine="compiled", replicates=max(runner.replicates, _COUNTED))


def caveat(summary: dict[str, Any]) -> list[str]:
    """Say what agents can show, if they were used."""
    if not ENGINES[summary["engine"]].has_people:
        return []
    text = (
        f"Agents are slow, so these are {summary['replicates']:,} replicates of "
        f"{summary['focus']['population']:,} people. They show roughly whether and when a wave "
        "comes in a town of that size. Chance moves the dates less in a larger population, and a "
        "95% range needs hundreds of replicates. For those, leave out --engine: counts follow the "
        "same law."
    )
    counted = " The shares of the variance come from counts." * bool(summary["variance"])
    return [text + counted]
