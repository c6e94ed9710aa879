"""A user's own compartments and moves."""

import re
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace

from deterministic import checks
from deterministic.checks import InputError
from deterministic.model.formulas import (
    ZERO,
    Formula,
    above,
    constant,
    labels,
    maximum,
    minimum,
    node,
    people,
    postorder,
    row,
    scheduled,
    substitute,
    value,
)
from deterministic.model.parsing import MAX_NUMBER, names_in, parse
from deterministic.model.table import (
    ALL_DEAD,
    DEAD,
    FIRST_STRAIN,
    INFECTED,
    LIVING,
    NEGATIVE,
    SUSCEPTIBLE,
    Derived,
    Model,
    Move,
    Phase,
    Source,
    Traits,
    after,
    named_key,
)
from deterministic.parameters import DAYS, FRACTION, R0

# Tables and engines use these beside the names of compartments and parameters.
_RESERVED = (
    "date", "series", "group", "replicate", "doses", "draws", "vaccinated", "group_size", "file",
    "name", "share", "population", "contact", "positives", "tests_used", "contacts_traced",
)  # fmt: skip
# A parameter is also a column among a replicate's outcomes, and an argument beside a scenario's.
NO_PARAMETER = re.compile(
    r"(total|peak)_(deaths|admissions|infections|tests|beds|positives|contacts_traced)(_past)?"
    r"|\w+_date|wave_(status|count)|time_shift_days|days_closed|self|start|end|reopening|tests"
    r"|relaxation|start_state|initial_(recovered|in_hospital)|steps_per_day|tracing_days|day"
)


# In a rescaled scenario, how many of the people that formulas count one person stands for;
# and the people in one's own group, as formulas count them.
SCALE, SIZE = "formula.scale", "formula.size"
_TRANSMISSION, _ANY = (0, 1000), (0, MAX_NUMBER)
_RATES = {"days": DAYS, "chance": FRACTION, "transmission": _TRANSMISSION}


@dataclass(frozen=True)
class Compartment:
    """A compartment of your own, such as `Compartment("I", health="infected", infectious=1)`.

    Its `health` is "susceptible", "infected", "recovered" or "dead". The infected may be
    `infectious`, by a weight, and in `hospital`. One that is added to the paper's model is `like`
    one of those instead: counted, tested and infectious as it is. No other move is copied.
    """

    name: str
    like: str | None = None
    _: KW_ONLY
    health: str | None = None
    infectious: float | None = None
    hospital: bool | None = None

    def __post_init__(self) -> None:
        _check_name("compartment", self.name)
        if not isinstance(self.like, str | None):
            raise InputError(f"{self.name}: like must name a compartment, not {self.like!r}")
        with checks.within(f"compartment {self.name!r}"):
            if self.like is not None:
                if (self.health, self.infectious, self.hospital) != (None, None, None):
                    raise InputError("takes all its traits from like; give that, or the traits")
                return
            if self.health is None:
                raise InputError("needs like or, in a model of your own, a health")
            checks.known("health", [self.health], (*LIVING, DEAD))
            if not isinstance(self.hospital, bool | None):
                raise InputError(f"hospital must be true or false, not {self.hospital!r}")
            if (weight := self.infectious) is not None:
                weight = int(weight) if isinstance(weight, bool) else weight
                checks.settle(self, infectious=checks.number("infectious", weight, 0, 1000))
            if (self.infectious or self.hospital) and self.health != INFECTED:
                raise InputError('is infectious or in hospital, so it needs health = "infected"')


@dataclass(frozen=True)
class Transition:
    """A move of your own, such as `Transition("ICU", "D", days=9)`.

    Give the mean `days` until it happens, its daily `chance` or, in a model of your own, its rate
    of `transmission`. Each may be the name of a parameter, and the last two may be formulas, such
    as `"0.01 + 0.02 * (H > beds)"`. It replaces a move of the day's main step with the same ends.
    """

    source: str
    destination: str
    days: float | str | None = None
    chance: float | str | None = None
    transmission: float | str | None = None

    def __post_init__(self) -> None:
        for end in (self.source, self.destination):
            if not isinstance(end, str):
                raise InputError(f"a transition's ends must be names of compartments, not {end!r}")
        with checks.within(self):
            if sum(getattr(self, kind) is not None for kind in _RATES) != 1:
                raise InputError("needs either days or a chance, or else a transmission")
            kind, given = self.rate
            if not isinstance(given, str):
                checks.settle(self, **{kind: checks.number(kind, given, *_RATES[kind])})
                return
            checks.settle(self, **{kind: (text := " ".join(given.split()))})
            parse(text)
            if not self.names and re.fullmatch(r"[-+.\deE]+", text):
                raise InputError(f"{kind} must be a number, not {given!r}; leave out the quotes")
            if kind == "days" and not text.isidentifier():
                raise InputError(
                    f'days must be a number or a name; for a formula, give chance = "1 / ({text})"'
                )

    def __str__(self) -> str:
        return f"the transition from {self.source} to {self.destination}"

    @property
    def rate(self) -> tuple[str, float | str]:
        """Which of `days`, `chance` and `transmission` it has, and that as it is given."""
        return next((kind, own) for kind in _RATES if (own := getattr(self, kind)) is not None)

    @property
    def names(self) -> dict[str, tuple[int, int]]:
        """The parameters and counts that it reads, each with its place in the text."""
        return names_in(text) if isinstance(text := self.rate[1], str) else {}

    @property
    def parameter(self) -> str | None:
        """The name that is the whole of its rate, if there is one."""
        return next((name for name in self.names if name == self.rate[1]), None)


def _check_name(kind: str, name: object) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[^\W\d_]\w{0,39}", name):
        raise InputError(
            f"a {kind}'s name must begin with a letter, and have up to 40 letters, digits and "
            f"underscores, unlike {name!r}"
        )


def with_own(
    model: Model, compartments: Sequence[Compartment], transitions: Sequence[Transition]
) -> Model:
    """Add compartments to the paper's model, and then transitions."""
    apart = "belongs in a model of your own, with own_model = true"
    for compartment in compartments:
        if compartment.like is None:
            raise InputError(f"compartment {compartment.name!r} needs like; a health {apart}")
        model = with_compartment(model, compartment)
    if caught := [each for each in transitions if each.transmission is not None]:
        raise InputError(f"{caught[0]}: a transmission {apart}")
    model = with_transitions(model, transitions)
    _check_paths(model, [compartment.name for compartment in compartments])
    return model


def with_compartment(model: Model, new: Compartment) -> Model:
    """Add a compartment, with the tests of any that it is like."""
    taken = *model.compartments, *model.row, *model.ranges, *_RESERVED
    if new.like is None:
        taken += ALL_DEAD, "day"
    if new.name.casefold() in map(str.casefold, taken):
        raise InputError(f"the name {new.name!r} is taken; give the compartment another")
    if new.like is None:
        meets = "" if new.health == DEAD else "An"
        traits = Traits(new.name, str(new.health), meets, hospital=bool(new.hospital))
        return model.extended({new.name: replace(traits, infectious=new.infectious or 0)})
    with checks.within(f"compartment {new.name!r}"):
        checks.known("compartment in like", [new.like], model.named())
        if model.compartments[new.like].health == DEAD:
            raise InputError(f"cannot be like {new.like}, which counts every death; lead there")
    tests = [move.copied(new.name, source=new.name) for move in model.exits(new.like, Phase.TEST)]
    traits = replace(model.compartments[new.like], column=new.name)
    return model.extended({new.name: traits}, [*model.moves, *tests])


def with_transitions(model: Model, transitions: Sequence[Transition]) -> Model:
    """Add transitions, and the parameters that they read."""
    # A parameter has the range of its narrowest use.
    for each in sorted(transitions, key=lambda each: _valid(model, each)[1]):
        with checks.within(each):
            model = model.extended(limits=_limits(model, each))
    ends = [(each.source, each.destination) for each in transitions]
    for place, transition in enumerate(transitions):
        if ends[place] in ends[:place]:
            raise InputError(f"{transition} is given twice; keep one")
        with checks.within(transition):
            model = _with_transition(model, transition)
    negative: dict[Phase, Formula] = {}
    for each in (each for each in transitions if is_formula(model, each)):
        anybody = above(people(column=each.source, fork=(False, True)), 0)
        phase, below = _phase(model, each.source), above(0, as_formula(model, each)) * anybody
        negative[phase] = negative.get(phase, row(NEGATIVE)) + below
    derived = (Derived(phase, NEGATIVE, formula) for phase, formula in negative.items())
    return model.extended(derived=(*model.derived, *derived))


def _phase(model: Model, source: str) -> Phase:
    return model.exits(source)[0].phase if model.compartments[source].fork else Phase.MAIN


def _with_transition(model: Model, given: Transition) -> Model:
    ends = given.source, given.destination
    checks.known("compartment", ends, model.compartments)
    source, destination = (model.compartments[name] for name in ends)
    if source.health == DEAD:
        raise InputError(f"nobody leaves {given.source}")
    if given.source == given.destination:
        raise InputError("leads nowhere; those who make no move stay anyway")
    phase = _phase(model, given.source)
    if destination.fork and _phase(model, given.destination) <= phase:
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
    move = _with_rate(model, same[0] if same else move, given)
    if model.has_tests:
        # In the paper's model the parameters say which moves are a bad course, else the ends.
        severe = not given.names.keys().isdisjoint(model.severe)
    else:
        worse = destination.hospital or destination.health == DEAD
        severe = worse and source.health == INFECTED and not source.hospital
    moves = [old for old in model.moves if old not in same]
    if move.rate is not ZERO:
        moves.append(replace(move, severe=severe))
    return model.extended(moves=moves)


def flows_between(source: Traits, destination: Traits) -> tuple[str, ...]:
    """Name the flows that follow from the ends of a move."""
    holds = {
        "new_infections": destination.health == INFECTED and source.health != INFECTED,
        "admissions": destination.hospital and not source.hospital,
        "new_deaths": destination.health == DEAD,
    }
    return tuple(flow for flow, counts in holds.items() if counts)


def _with_rate(model: Model, move: Move, given: Transition) -> Move:
    if isinstance(given.days, str):
        return after(given.days, move)
    rate, written = as_formula(model, given), ""
    if is_formula(model, given):
        rate, written = minimum(maximum(rate, 0), MAX_NUMBER), str(given.rate[1])
    if given.transmission is not None:
        if "new_infections" not in move.flows:
            raise InputError(
                "is a transmission, so it must lead from the uninfected to the infected"
            )
        population = scheduled("population")
        rate = rate * row("general_contact") / population * Source(FIRST_STRAIN, free=True).met
        others = (old.rate for old in model.exits(move.source) if "new_infections" in old.flows)
        first = "imported_infections" not in labels(filter(None, others), "value")
        if first and model.compartments[move.source].health == SUSCEPTIBLE:
            rate += value("imported_infections") / population
    return replace(move, rate=rate, duration="", written=written)


def counted(model: Model, name: str) -> Formula | None:
    """Return what a name means in a formula, unless it is a parameter."""
    if name == "day" and name not in model.compartments:
        return scheduled("number")
    if name == "population":
        return model.mixing.size * value(SCALE)
    if name in model.sums:
        return people(**model.sums[name]) * value(SCALE)
    return people(column=name) * value(SCALE) if name in model.columns() else None


def is_formula(model: Model, given: Transition) -> bool:
    """Tell whether a rate is more than a number or a parameter."""
    name, text = given.parameter, given.rate[1]
    return isinstance(text, str) and not given.days and (not name or bool(counted(model, name)))


def as_formula(model: Model, given: Transition) -> Formula:
    """Return a transition's daily chance or transmission, as it is written."""
    kind, text = given.rate
    own = parse(text) if isinstance(text, str) else constant(text)
    names = {node("name", label=n): counted(model, n) or value(n) for n in given.names}
    return 1 / substitute(own, names) if kind == "days" else substitute(own, names)


def _valid(model: Model, given: Transition) -> tuple[float, float]:
    return _ANY if is_formula(model, given) else _RATES[given.rate[0]]


def _limits(model: Model, given: Transition) -> dict[str, tuple[float, float]]:
    """Return the ranges of new parameters, and check that one in use fits."""
    limits, (low, high) = {}, _valid(model, given)
    for name in given.names:
        if counted(model, name) and not given.days:
            continue
        if name == R0:
            raise InputError(f'{R0} is a result here; call the parameter r0, as in "r0 / 5"')
        if name not in model.ranges:
            _check_name("parameter", name)
            taken = *model.row, *model.compartments, *model.values, *_RESERVED
            if name in taken or NO_PARAMETER.fullmatch(name):
                raise InputError(f"the name {name!r} is taken; give the parameter another")
            limits[name] = low, high
            continue
        least, most = model.ranges[name]
        if name not in (*model.values, *model.limits) or least < low or most > high:
            kind = {"days": "days"}.get(given.rate[0], f"a {given.rate[0]}")
            raise InputError(f"{name} is a parameter already, and cannot serve as {kind}")
    return limits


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
