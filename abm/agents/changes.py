"""What the model's table makes of the changes that a user's own behaviour asks for."""

from dataclasses import replace
from functools import lru_cache

from deterministic import InputError, checks
from deterministic.model.course import chances
from deterministic.model.formulas import (
    ONE,
    ZERO,
    Evaluator,
    Formula,
    add_up,
    parts,
    row,
    share,
    slope,
    substitute,
)
from deterministic.model.own import flows_between
from deterministic.model.program import resolved
from deterministic.model.strata import counted_as
from deterministic.model.table import (
    DEAD,
    FIRST_STRAIN,
    INFECTED,
    SUSCEPTIBLE,
    Model,
    Move,
    Phase,
    Source,
)
from deterministic.model.vaccination import VACCINATED


@lru_cache(maxsize=4096)
def assignment(model: Model, source: str, name: str) -> Move:
    """Return the move to a column that keeps the variant, vaccination and stage, where it can.

    A name such as "I_An_rec.B" chooses the variant.
    """
    column, dot, variant = name.partition(".")
    checks.known("compartment", [column], model.columns())
    if dot:
        checks.known("variant", [variant], model.variants)
    traits, stages = model.compartments, _stages(model, source)
    old = traits[source]

    def likeness(each: str) -> tuple[bool, bool, int]:
        own = traits[each]
        kept = own.variant == (variant or old.variant), own.vaccinated == old.vaccinated
        return *kept, len(_stages(model, each))

    fitting = (each for each in model.named(column=column) if _stages(model, each) <= stages)
    new = traits[destination := max(fitting, key=likeness)]
    if old.health == DEAD and destination != source:
        raise InputError(f"the dead stay in {old.column}; add a new person instead")
    if dot and new.health in (SUSCEPTIBLE, DEAD):
        raise InputError(f"people in {column} have no variant")
    if dot and old.health == INFECTED and variant != old.variant:
        raise InputError(f"an infection with {old.variant} cannot become one with {variant}")
    move = Move(0, Phase.MORNING, source, destination, None, flows_between(old, new))
    strata = [(old if new.health == DEAD else new).variant]
    if old.vaccinated:
        strata.append(VACCINATED)
    flows = {flow: None for label in strata for flow in counted_as(label, [move])[0].flows}
    return replace(move, flows=tuple(flow for flow in flows if flow in model.flows))


@lru_cache(maxsize=4096)
def vaccination(model: Model, source: str, vaccinated: bool) -> Move:
    """Return the move to a compartment's vaccinated twin, which takes a dose, or back."""
    if VACCINATED not in model.sums:
        raise InputError("the scenario has no vaccination, which would say what a dose does")
    if (own := model.compartments[source]).health == DEAD:
        raise InputError("the dead cannot be vaccinated, nor lose their protection")
    twins = model.named(column=own.column, variant=own.variant, vaccinated=vaccinated)
    twin = next(name for name in twins if _stages(model, name) == _stages(model, source))
    return Move(0, Phase.MORNING, source, twin, None, ("doses",) if vaccinated else ())


@lru_cache(maxsize=4096)
def exposure(model: Model, source: str, variant: str) -> list[tuple[Move, Formula]]:
    """Return the moves by which a compartment catches a variant, each with its relative risk.

    That is against the first strain in the first susceptible who are isolated alike.
    """
    days, traits = model.in_days, model.compartments

    def risks(name: str, strain: str) -> dict[Move, Formula]:
        moves = (m for m in days.infections if m.source == name)
        met = Source(strain, free=True).met
        return {
            m: slope(m.rate or ZERO, met) for m in moves if traits[m.destination].variant == strain
        }

    if not (own := risks(source, variant)):
        return []
    alike = model.named(health=SUSCEPTIBLE, isolation=traits[source].isolation)[0]
    usual = add_up(risks(alike, FIRST_STRAIN).values())
    if all(usual in parts([risk]) for risk in own.values()):
        # Cancelled, so that people can infect each other though r0 is 0.
        return [(move, substitute(risk, {usual: ONE})) for move, risk in own.items()]
    normal = {row("general_contact"): ONE}
    return [(move, substitute(share(risk, usual), normal)) for move, risk in own.items()]


@lru_cache(maxsize=4096)
def fates(model: Model, fork: str) -> list[tuple[Move, Formula]]:
    """Return the exits of a fork, each with its chance."""
    return list(chances(model.exits(fork)).items())


@lru_cache(maxsize=4096)
def evaluator(model: Model, formula: Formula) -> Evaluator:
    """Return what computes one of those risks or chances."""
    return Evaluator(resolved(model, [formula], {}))


def _stages(model: Model, compartment: str) -> set[str]:
    """Return the later stages that a compartment's name ends with, such as `latent_days_2`."""
    own = model.compartments[compartment]
    rest = compartment.removeprefix(own.column)
    if own.variant != FIRST_STRAIN:
        rest = rest.removeprefix(f".{own.variant}")
    return set(rest.split(".")) - {"", VACCINATED}
