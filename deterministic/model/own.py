"""A user's own compartments and moves."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from deterministic import checks
from deterministic.checks import InputError
from deterministic.model.formulas import (
    ZERO,
    Evaluator,
    add_up,
    constant,
    labels,
    postorder,
    rewrite,
    value,
)
from deterministic.model.table import DEAD, INFECTED, Model, Move, Phase, Traits, after, named_key
from deterministic.parameters import DAYS, FRACTION
from deterministic.state import Lanes

# Tables and engines use these beside the names of compartments and parameters.
_RESERVED = (
    "date", "series", "group", "replicate", "doses", "draws", "vaccinated", "group_size", "file",
    "name", "share", "population", "contact",
)  # fmt: skip
# A parameter is also a column among a replicate's outcomes, and an argument beside a scenario's.
_NO_PARAMETER = re.compile(
    r"(total|peak)_(deaths|admissions|infections|tests|beds|positives|contacts_traced)(_past)?"
    r"|\w+_date|wave_(status|count)|time_shift_days|days_closed|self|start|end|reopening|tests"
    r"|relaxation|start_state|initial_(recovered|in_hospital)"
)


@dataclass(frozen=True)
class Compartment:
    """A compartment of your own, such as `Compartment("ICU", like="H_die")`.

    Its people are counted, tested and infectious as those of `like` are. No other move is copied.
    """

    name: str
    like: str

    def __post_init__(self) -> None:
        _check_name("compartment", self.name)
        if not isinstance(self.like, str):
            raise InputError(f"{self.name}: like must name a compartment, not {self.like!r}")


@dataclass(frozen=True)
class Transition:
    """A move of your own, such as `Transition("ICU", "D", days=9)`.

    Give the mean `days` until it happens, or its daily `chance`. Either may be the name of a
    parameter. It replaces a move of the day's main step that has the same ends.
    """

    source: str
    destination: str
    days: float | str | None = None
    chance: float | str | None = None

    def __post_init__(self) -> None:
        for end in (self.source, self.destination):
            if not isinstance(end, str):
                raise InputError(f"a transition's ends must be names of compartments, not {end!r}")
        with checks.within(self):
            if (self.days is None) == (self.chance is None):
                raise InputError("needs either days or a chance")
            for kind, valid in (("days", DAYS), ("chance", FRACTION)):
                if isinstance(given := getattr(self, kind), str) and not given[:1].isdigit():
                    _check_name("parameter", given)
                elif given is not None:
                    checks.settle(self, **{kind: checks.number(kind, given, *valid)})

    def __str__(self) -> str:
        return f"the transition from {self.source} to {self.destination}"

    @property
    def parameter(self) -> str | None:
        """The name of the parameter that it reads, if any."""
        return next((each for each in (self.days, self.chance) if isinstance(each, str)), None)


def _check_name(kind: str, name: object) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[^\W\d_]\w{0,39}", name):
        raise InputError(
            f"a {kind}'s name must begin with a letter, and have up to 40 letters, digits and "
            f"underscores, unlike {name!r}"
        )


def with_own(
    model: Model, compartments: Sequence[Compartment], transitions: Sequence[Transition]
) -> Model:
    """Add the compartments, and then the transitions."""
    for compartment in compartments:
        model = _with_compartment(model, compartment)
    ends = [(each.source, each.destination) for each in transitions]
    for place, transition in enumerate(transitions):
        if ends[place] in ends[:place]:
            raise InputError(f"{transition} is given twice; keep one")
        with checks.within(transition):
            model = _with_transition(model, transition)
    _check_paths(model, [compartment.name for compartment in compartments])
    return model


def _with_compartment(model: Model, new: Compartment) -> Model:
    taken = *model.compartments, *model.row, *model.ranges, *_RESERVED
    if new.name.casefold() in map(str.casefold, taken):
        raise InputError(f"the name {new.name!r} is taken; give the compartment another")
    with checks.within(f"compartment {new.name!r}"):
        checks.known("compartment in like", [new.like], model.named())
        if model.compartments[new.like].health == DEAD:
            raise InputError(f"cannot be like {model.deaths}, which counts every death; lead there")
    tests = [move.copied(new.name, source=new.name) for move in model.exits(new.like, Phase.TEST)]
    traits = replace(model.compartments[new.like], column=new.name)
    return model.extended({new.name: traits}, [*model.moves, *tests])


def _with_transition(model: Model, given: Transition) -> Model:
    ends = given.source, given.destination
    checks.known("compartment", ends, model.compartments)
    source, destination = (model.compartments[name] for name in ends)
    if source.health == DEAD:
        raise InputError(f"nobody leaves {model.deaths}")
    if given.source == given.destination:
        raise InputError("leads nowhere; those who make no move stay anyway")
    phase = model.exits(given.source)[0].phase if source.fork else Phase.MAIN
    if destination.fork and model.exits(given.destination)[0].phase <= phase:
        raise InputError(f"fates in {given.destination} are drawn before it; choose a compartment")
    if source.fork and given.days is not None:
        raise InputError(f"people pass through {given.source} within a day, so give a chance")

    key = named_key(f"{phase.name} {given.source} {given.destination}")
    move = Move(key, phase, *ends, None, flows_between(source, destination))
    same = [old for old in model.exits(given.source, phase) if old.destination == ends[1]]
    if same and same[0].rate is None:
        raise InputError("takes all who make no other move; set the others' chances instead")
    if same and same[0] in model.infections:
        raise InputError("is how people infect each other, which r0 and contact set")
    move = _with_rate(same[0] if same else move, given)
    moves = [old for old in model.moves if old not in same]
    if move.rate is not ZERO:
        moves.append(replace(move, severe=given.parameter in model.severe))
    return model.extended(moves=moves, limits=_limits(model, given))


def flows_between(source: Traits, destination: Traits) -> tuple[str, ...]:
    """Name the flows that follow from the ends of a move."""
    counted = {
        "new_infections": destination.health == INFECTED and source.health != INFECTED,
        "admissions": destination.hospital and not source.hospital,
        "new_deaths": destination.health == DEAD,
    }
    return tuple(flow for flow, counts in counted.items() if counts)


def _with_rate(move: Move, given: Transition) -> Move:
    if isinstance(given.days, str):
        return after(given.days, move)
    if isinstance(given.chance, str):
        return replace(move, rate=value(given.chance), duration="")
    return replace(
        move, rate=constant(1 / given.days if given.days else given.chance or 0), duration=""
    )


def _limits(model: Model, given: Transition) -> dict[str, tuple[float, float]]:
    """Return the range of a new parameter, and check that one in use fits."""
    if not (name := given.parameter):
        return {}
    kind, (low, high) = ("days", DAYS) if given.days else ("a chance", FRACTION)
    if name not in model.ranges:
        taken = *model.row, *model.compartments, *model.values, *_RESERVED
        if name in taken or _NO_PARAMETER.fullmatch(name):
            raise InputError(f"the name {name!r} is taken; give the parameter another")
        return {name: (low, high)}
    least, most = model.ranges[name]
    if name not in model.values or least < low or most > high:
        raise InputError(f"{name} is a parameter already, and cannot serve as {kind}")
    return {}


def _check_paths(model: Model, own: Sequence[str]) -> None:
    """Refuse a compartment that nobody can reach, and an infection that cannot end."""
    reached = postorder(
        [model.roles.untouched], lambda name: (m.destination for m in model.exits(name))
    )
    if unreached := [name for name in own if name not in reached]:
        raise InputError(f"nothing reaches {unreached[0]}; add a transition that leads there")
    over = [name for name, traits in model.compartments.items() if traits.health != INFECTED]
    # Neither tests nor tracing need ever come.
    ending = model.leading_to(
        over, lambda m: m.phase != Phase.TEST and m.flows != ("contacts_traced",)
    )
    if stuck := [name for name in reversed(reached) if name not in ending]:
        last = next(
            (name for name in stuck if not model.exits(name, Phase.MAIN) and name in model.named()),
            stuck[-1],
        )
        raise InputError(
            f"the infected in {last} would never recover or die; add a transition out of it"
        )


# The chances of a fork's fates must leave room for its last


class _Fork(NamedTuple):
    name: str
    total: Evaluator
    """The sum of its chances."""
    parameters: list[str]
    only_severe: bool


def check_forks(model: Model, values: Mapping[str, Lanes]) -> None:
    """Refuse values at which the fates of a fork would be more than everybody."""
    for fork in _forks(model):
        if (most := np.max(_total(fork, values))) > 1 + 1e-12:
            raise InputError(
                f"the chances of the fates in {fork.name} add up to {most:g}, and together they "
                f"must be at most 1; lower {' or '.join(fork.parameters) or 'one of them'}"
            )


@lru_cache(maxsize=64)
def fork_parameters(model: Model) -> frozenset[str]:
    """Name the parameters that `check_forks` reads, and those of a bad course."""
    return frozenset(model.severe).union(*(fork.parameters for fork in _forks(model)))


def room_in_forks(model: Model, name: str, values: Mapping[str, Lanes]) -> Lanes:
    """Return the most that a parameter can be before the fates in some fork are over 1."""
    most, step = room_in_severe_fates(model, name, values, model.variants), 2.0**-10
    for fork in _forks(model):
        if name in fork.parameters and not fork.only_severe:
            others, more = (_total(fork, {**values, name: level}) for level in (0.0, step))
            # Short of the edge by more than rounding.
            most = np.minimum(most, (1 - 1e-9 - others) * step / np.maximum(more - others, 1e-300))
    return most


def room_in_severe_fates(
    model: Model, name: str, values: Mapping[str, Lanes], variants: Sequence[str]
) -> Lanes:
    """Return that exactly, for the chances of a bad course and the severities of some variants."""
    most: Lanes = np.inf
    others = sum(values[fate] for fate in model.severe if fate != name)
    for severity in (f"{variant}.severity" for variant in variants):
        if name == severity:
            most = np.minimum(most, 1 / np.maximum(others, 1e-12))
        elif name in model.severe:
            most = np.minimum(most, 1 / np.maximum(values.get(severity, 1), 1e-12) - others)
    return most


def _total(fork: _Fork, values: Mapping[str, Lanes]) -> Lanes:
    return fork.total(lambda part: values[part.label])[0]


@lru_cache(maxsize=64)
def _forks(model: Model) -> list[_Fork]:
    """Return the forks whose chances could be over 1. A vaccine only lowers them."""
    forks = []
    for name in model.named(fork=True, vaccinated=False):
        moves = [move for move in model.exits(name) if move.rate]
        # A variant's chances are capped at 1, which would hide a severity that is too high.
        (total,) = rewrite(
            [add_up(move.rate or ZERO for move in moves)],
            lambda part: part.args[0] if part.op == "minimum" else None,
        )
        if total.args or (total.op == "constant" and total.label > 1):
            only_severe = all(move.severe for move in moves)
            forks.append(_Fork(name, Evaluator([total]), labels([total], "value"), only_severe))
    return forks
