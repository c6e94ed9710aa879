"""A model: compartments with traits, the moves between them, and what is derived each day."""

import hashlib
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

from deterministic.checks import InputError
from deterministic.display import facts_as_html, facts_as_text
from deterministic.model.formulas import Formula, labels, node, parts, postorder, value
from deterministic.model.mixing import Mixing
from deterministic.model.words import as_facts
from deterministic.parameters import OF_SCENARIO, R0

MAX_MOVES = 3000
FIRST_STRAIN = "original"
SUSCEPTIBLE, INFECTED, RECOVERED, DEAD = "susceptible", "infected", "recovered", "dead"
LIVING = (SUSCEPTIBLE, INFECTED, RECOVERED)
# The columns that every table of days begins with. `inputs.daily_inputs` explains them.
DAY = {
    name: place
    for place, name in enumerate((
        "population", "tests", "tracing", "contact_fixed", "contact_per_lockdown", "contact_trend",
        "close_above", "release_below", "min_days", "year_cos", "year_sin", "drifting", "number",
    ))
}  # fmt: skip
# The last row of a day's record counts the exits that added up to more than 1.
SCALED = -1
# The rows before it count the `Model.carriers`, and the user's chances that were below 0.
CARRIERS, NEGATIVE = "latent or infectious", "negative chances"
# The sum of the compartments of the dead, if there are several.
ALL_DEAD = "deaths_so_far"
# Each group's keys lie this far beyond those of the group before.
GROUP_STEP = 2**16
# Likewise those of each of a day's steps, as many as the lower half of a key has room for.
TURN_STEP, MAX_STEPS = 2**24, 2**8


class Phase(IntEnum):
    """The parts of a day, in order. Within one, everybody moves at once."""

    MORNING = 0
    TEST = 1
    TRIAGE = 2
    LUCK = 3
    """The random numbers that move nobody. The mean field leaves it out."""
    MAIN = 4
    FATE = 5
    EVENING = 6


@dataclass(frozen=True)
class Traits:
    """What the rest of the model knows of the people in a compartment."""

    column: str
    """The series that counts them. Stages, variants and vaccinated twins share one."""
    health: str
    isolation: str = ""
    """If they meet anybody: An (not isolated), Ai (isolated) or Si (isolated with symptoms)."""
    tested: bool = False
    """Whether they are in the test pool of their `isolation`."""
    infectious: float = 0
    """How infectious they are, as a weight. Asking for `infectious=True` finds any above 0."""
    symptoms: bool = False
    hospital: bool = False
    fork: bool = False
    """Whether they only pass through, within the day, until their fate is drawn."""
    variant: str = FIRST_STRAIN
    vaccinated: bool = False


@dataclass(frozen=True, eq=False)
class Move:
    """One way for a person to change compartment. Those with the same phase and source compete."""

    key: int
    """Names its random numbers, so it is kept for good."""
    phase: Phase
    source: str
    destination: str
    rate: Formula | None
    """The daily chance. A fork's last exit has none, and takes the rest."""
    flows: tuple[str, ...] = ()
    """The daily series that count it."""
    duration: str = ""
    """The parameter whose reciprocal the rate is, if there is one."""
    severe: bool = False
    """Whether it is a bad course, whose chance a variant or a vaccine multiplies."""
    written: str = ""
    """The user's formula, if the rate has one. No range of parameters keeps that under 1."""

    @property
    def counts_people(self) -> bool:
        """Whether its rate is a formula of the user's that reads how many people are somewhere."""
        asked = labels([self.rate], "people") if self.written and self.rate else []
        return bool(asked)

    def copied(self, label: str, **changes: Any) -> "Move":
        """Return a move like this one, with random numbers of its own."""
        return replace(self, key=named_key(f"{self.key} {label}"), **changes)


def after(days: str, move: Move) -> Move:
    """Give a move the chance of 1 in some `days`."""
    return replace(move, rate=1 / value(days), duration=days)


class Derived(NamedTuple):
    """A row of the state that is set at the start of a phase."""

    phase: Phase
    row: str
    formula: Formula


class Total(IntEnum):
    """How the groups' values of a series make the whole's."""

    SUM = 0
    ROUNDED = 1
    """A sum of expected numbers, which a replicate rounds to whole people."""
    COMMON = 2
    """The same in every group."""
    PER_HEAD = 3
    PER_CASE = 4
    """Means, over the people or over the day's expected cases. They are not whole numbers."""


class Roles(NamedTuple):
    """Where a scenario puts its people at the start."""

    untouched: str
    """Everybody who is not elsewhere."""
    immune: str
    infected: str
    admitted: str
    """These two may be forks, whose fates share the people out.

    A model without the recovered, or without a hospital, leaves that role empty.
    """


class Source(NamedTuple):
    """The infectious of one variant who are free, or those who are shut in."""

    variant: str
    free: bool

    @property
    def traits(self) -> dict[str, Hashable]:
        """What its compartments have in common."""
        isolation = "An" if self.free else ("Ai", "Si")
        return {"infectious": True, "variant": self.variant, "isolation": isolation}

    @property
    def met(self) -> Formula:
        """How many of them a person meets, weighted by how infectious they are today."""
        return node("met", label=self)

    @property
    def gain(self) -> str:
        """The row that has their mean infectiousness today, less 1."""
        return f"{self.variant}.{'free' if self.free else 'shut'}_gain"


def named_key(name: str) -> int:
    """Return the key of a new move. It depends on no other move, so scenarios stay paired."""
    bits = int.from_bytes(hashlib.sha256(name.encode()).digest()[:6])
    # The bits between are left for the groups, and the paper's keys have none of the high ones.
    return (bits >> 18 | 1 << 30) << 32 | bits % GROUP_STEP


def _matches(trait: object, asked: Hashable) -> bool:
    if isinstance(asked, bool):
        return bool(trait) == asked
    return trait in asked if isinstance(asked, tuple) else trait == asked


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """The compartments and moves that a scenario runs: `Scenario.model`. `print` shows them."""

    compartments: Mapping[str, Traits]
    moves: tuple[Move, ...]
    series: tuple[str, ...]
    """What a trajectory shows."""
    roles: Roles
    parameters: Mapping[str, tuple[float, float]]
    """The valid range of each parameter that it always has."""
    mixing: Mixing
    derived: tuple[Derived, ...] = ()
    sums: Mapping[str, Mapping[str, Hashable]] = field(default_factory=dict)
    """The series, apart from the compartments' columns, that count people with some traits."""
    totalled: Mapping[str, Total] = field(default_factory=dict)
    """The series that are not plain sums over the groups."""
    memory: tuple[str, ...] = ()
    """The rows, apart from the compartments, that one day hands to the next."""
    optional: tuple[str, ...] = ()
    """The values that are usually 0. If so, what they would multiply is not computed."""
    variants: tuple[str, ...] = (FIRST_STRAIN,)
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The valid range of each parameter that an option adds or narrows."""
    gates: Mapping[str, Mapping[str, Hashable]] = field(default_factory=dict)
    """Columns of the day, each with the traits of those who cannot appear while it is 0."""
    tallies: tuple[str, ...] = (NEGATIVE,)
    """The derived rows that start each day at 0, and to which each of its steps adds."""
    noted: tuple[str, ...] = ()
    """The daily counts that an engine makes itself. They are recorded, but are no series."""
    todays_cases: tuple[Formula, Formula] | None = None
    """What `course.todays_cases` gives, if the moves' rates leave some infections out."""
    steps: int = 1
    """How many times a day the moves are made. Their rates are those of one step."""
    undivided: "Model | None" = None
    """With several steps a day, the model before its rates were divided."""

    def __post_init__(self) -> None:
        if len(self.moves) > MAX_MOVES:
            raise InputError(
                f"the model would have {len(self.moves):,} moves or more, over the limit of "
                f"{MAX_MOVES:,}; use fewer stages, variants or compartments"
            )

    def __repr__(self) -> str:
        return f"<{self._title}>"

    def __str__(self) -> str:
        return facts_as_text(self._title, as_facts(self))

    def _repr_html_(self) -> str:
        return facts_as_html(self._title, as_facts(self))

    @property
    def _title(self) -> str:
        return f"Model of {len(self.named()):,} compartments and {len(self.moves):,} moves"

    # Extending it

    def extended(
        self,
        compartments: Mapping[str, Traits] | None = None,
        moves: Iterable[Move] | None = None,
        *,
        series: Iterable[str] = (),
        limits: Mapping[str, tuple[float, float]] | None = None,
        **fields: Any,
    ) -> "Model":
        """Return a model with more `compartments`, `series` and `limits`, and these `moves`."""
        new = dict(compartments or {})
        if twice := [name for name in new if name in self.compartments]:
            raise InputError(f"two compartments would be named {twice[0]!r}; rename one")
        columns = [traits.column for traits in new.values() if not traits.fork]
        return replace(
            self,
            compartments={**self.compartments, **new},
            moves=self.moves if moves is None else tuple(moves),
            series=tuple(dict.fromkeys([*self.series, *columns, *series])),
            limits={**self.limits, **(limits or {})},
            **fields,
        )

    # Asking it

    def named(self, **traits: Hashable) -> list[str]:
        """Name the compartments that have some traits; a tuple allows any of its values.

        Forks are left out unless they are asked for.
        """
        if (key := frozenset(traits.items())) not in self._named:
            wanted = {"fork": False, **traits}.items()
            self._named[key] = [
                name
                for name, own in self.compartments.items()
                if all(_matches(getattr(own, trait), asked) for trait, asked in wanted)
            ]
        return list(self._named[key])

    @cached_property
    def _named(self) -> dict[Hashable, list[str]]:
        return {}

    def columns(self, **traits: Hashable) -> list[str]:
        """Name the series that count the compartments with some traits."""
        return self.columns_of(self.named(**traits))

    def columns_of(self, compartments: Iterable[str]) -> list[str]:
        """Name the series that count some compartments."""
        own = (self.compartments[name] for name in compartments)
        return list(dict.fromkeys(traits.column for traits in own if not traits.fork))

    def places(self, **traits: Hashable) -> list[int]:
        """Return the state's rows of the compartments with some traits."""
        return [self.place[name] for name in self.named(**traits)]

    def exits(self, source: str, phase: Phase | None = None) -> list[Move]:
        """Return the moves out of a compartment, in the order in which they are drawn."""
        return [move for move in self._exits.get(source, ()) if phase in (None, move.phase)]

    def leading_to(self, ends: Collection[str], by: Callable[[Move], bool]) -> list[str]:
        """Name the `ends`, and the compartments from which moves that pass `by` can reach them."""
        sources: dict[str, list[str]] = {name: [] for name in self.compartments}
        for move in filter(by, self.moves):
            sources[move.destination].append(move.source)
        found = set(postorder(ends, sources.__getitem__))
        return [name for name in self.compartments if name in found]

    @cached_property
    def infections(self) -> tuple[Move, ...]:
        """The moves by which people catch the disease from others."""
        moves = (move for move in self.moves if "new_infections" in move.flows)
        return tuple(move for move in moves if move.rate and labels([move.rate], "met"))

    @cached_property
    def first_infections(self) -> tuple[Move, ...]:
        """Those of the `infections` by which the untouched catch the first strain."""
        return tuple(
            move
            for move in self.infections
            if move.source == self.roles.untouched
            and self.compartments[move.destination].variant == FIRST_STRAIN
        )

    @cached_property
    def formula_infections(self) -> tuple[Move, ...]:
        """The moves that infect at a chance that counts people, and so name no infector."""
        moves = (m for m in self.moves if m.written and "new_infections" in m.flows)
        return tuple(m for m in moves if m.counts_people and m not in self.infections)

    @cached_property
    def carriers(self) -> list[str]:
        """The compartments whose people can still infect others, now or later."""
        infected = set(self.named(health=INFECTED, fork=(False, True)))
        return self.leading_to(self.named(infectious=True), lambda move: move.source in infected)

    @cached_property
    def at_risk(self) -> list[str]:
        """The compartments without whom only imports could bring infections, beds or deaths."""
        ends = [*self.named(infectious=True), *self.named(hospital=True), *self.named(health=DEAD)]
        caught = set(self.infections)
        found = self.leading_to(ends, lambda move: move not in caught)
        return [name for name in found if self.compartments[name].health != DEAD]

    @property
    def deaths(self) -> str:
        """The series of deaths so far, which is empty if nobody can die."""
        return ALL_DEAD if ALL_DEAD in self.sums else "".join(self.columns(health=DEAD))

    @property
    def has_tests(self) -> bool:
        """Whether people are tested and traced."""
        return "positives" in self.series

    def occurring(self, series: Iterable[str]) -> list[str]:
        """Keep those of some series that can be above 0. A model need have no hospital or death."""
        return [name for name in series if name in self.series and name not in self.idle]

    @cached_property
    def idle(self) -> frozenset[str]:
        """The usual series for which the model has no compartment, and which are thus always 0."""
        needs = {"admissions": self.roles.admitted, "hospital_beds": self.roles.admitted}
        needs["new_deaths"] = self.deaths
        return frozenset(n for n in self.series if not needs.get(n.rpartition(".")[2], True))

    @property
    def in_days(self) -> "Model":
        """The model whose rates are those of a whole day."""
        return self.undivided or self

    @cached_property
    def severe(self) -> tuple[str, ...]:
        """The parameters that set the chances of a bad course."""
        rates = [m.rate for m in self.moves if m.severe and m.rate and not m.written]
        return tuple(name for name in labels(rates, "value") if name in self.parameters)

    @cached_property
    def real_series(self) -> tuple[str, ...]:
        """The series that are not whole numbers, even in a replicate."""
        means = Total.PER_HEAD, Total.PER_CASE
        return tuple(name for name, total in self.totalled.items() if total in means)

    @cached_property
    def totals(self) -> tuple[Total, ...]:
        """How each of the `recorded` rows is totalled."""
        return tuple(self.totalled.get(name, Total.SUM) for name in self.recorded)

    def weights(self, compartments: Iterable[str]) -> dict[str, float]:
        """Return how infectious some compartments are."""
        return {name: self.compartments[name].infectious for name in compartments}

    @property
    def sources(self) -> list[Source]:
        """The kinds of infectious people."""
        return [Source(variant, free) for variant in self.variants for free in (True, False)]

    @cached_property
    def flows(self) -> tuple[str, ...]:
        """The series that count the day's moves."""
        counted = {flow for move in self.moves for flow in move.flows}
        return tuple(name for name in self.series if name in counted)

    @cached_property
    def stocks(self) -> dict[str, list[str]]:
        """The compartments that each series of people adds up."""
        columns: dict[str, list[str]] = {}
        for name in self.named():
            columns.setdefault(self.compartments[name].column, []).append(name)
        return columns | {name: self.named(**traits) for name, traits in self.sums.items()}

    @cached_property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Everything that may be set by name, fitted or uncertain, with its valid range."""
        solves = "r0" in self.parameters
        others = {name: valid for name, valid in OF_SCENARIO.items() if solves or name != R0}
        return {**self.parameters, **others, **self.limits}

    @cached_property
    def _exits(self) -> dict[str, list[Move]]:
        if len({move.key for move in self.moves}) < len(self.moves):
            raise ValueError("two moves share a key, and so would share their random numbers")
        exits: dict[str, list[Move]] = {}
        for move in sorted(self.moves, key=lambda m: (m.phase, m.rate is None, m.key)):
            exits.setdefault(move.source, []).append(move)
        return exits

    # Where engines keep things

    @property
    def recorded(self) -> tuple[str, ...]:
        """The first rows of the state."""
        return (*self.series, *self.noted, CARRIERS, NEGATIVE, "scaled")

    @property
    def daily(self) -> tuple[str, ...]:
        """The rows that start each day at 0. The last counts the exits that were scaled."""
        return (*self.flows, *self.noted, *self.tallies, "scaled")

    @cached_property
    def row(self) -> dict[str, int]:
        """The state's row of each series, and of whatever else is no compartment."""
        others = *self.memory, *(each.row for each in self.derived), "expected_cases"
        others += tuple(source.gain for source in self.sources)
        return {name: i for i, name in enumerate(dict.fromkeys((*self.recorded, *others)))}

    @cached_property
    def place(self) -> dict[str, int]:
        """The state's row of each compartment. One that has its column to itself is kept there."""
        alone = {own[0]: self.row[c] for c, own in self.stocks.items() if own == [c]}
        others = [name for name in self.compartments if name not in alone]
        return alone | {name: len(self.row) + i for i, name in enumerate(others)}

    @cached_property
    def height(self) -> int:
        """How many rows the state has."""
        return 1 + max(*self.row.values(), *self.place.values())

    @cached_property
    def values(self) -> tuple[str, ...]:
        """The rows of the values that engines read."""
        return tuple(dict.fromkeys((*self.parameters, *self._labels("value"))))

    @cached_property
    def day(self) -> dict[str, int]:
        """The columns of a table of days."""
        names = dict.fromkeys((*DAY, *self._labels("scheduled")))
        return {name: place for place, name in enumerate(names)}

    def _labels(self, op: str) -> list[str]:
        rates = (move.rate for move in self.moves if move.rate)
        formulas = [*rates, *(each.formula for each in self.derived)]
        formulas += [self.mixing.met(value("superspreading")), self.mixing.size]
        return sorted({part.label for part in parts(formulas) if part.op == op})
