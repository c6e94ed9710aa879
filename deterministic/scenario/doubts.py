"""What is valid in a scenario, but unlikely to be meant, whether it was read or typed."""

import warnings
from collections.abc import Callable, Collection, Iterator
from itertools import pairwise

import numpy as np

from deterministic.checks import ModelWarning
from deterministic.files.rows.totals import names_a_total
from deterministic.model.table import INFECTED, SUSCEPTIBLE, Phase
from deterministic.parameters import ON_AVERAGE, Parameters
from deterministic.scenario.fields import Fields, is_zero, named_sizes, traces_by_name
from deterministic.scenario.groups import Stated, group_weights, unlike_per_person
from deterministic.scenario.schedule import DAY, Schedule, daily_levels

# So many changes on successive days are a record of what happened, and no plan.
_RECORD = 3
# So many times a person's usual contact, in one layer.
_CROWDED = 10


def warn_of_doubts(
    fields: Fields, old: Fields | None = None, changed: Collection[str] = (), place: str = ""
) -> None:
    """Warn of every doubt; in a copy of an `old` scenario, of new ones about what was `changed`."""
    for find, about in _DOUBTS.items():
        if old is None or not set(about).isdisjoint(changed):
            known = list(find(old)) if old else []
            for doubt in (doubt for doubt in find(fields) if doubt not in known):
                warnings.warn(place + doubt, ModelWarning, stacklevel=4 if old is None else 3)


def _vaccine(fields: Fields) -> Iterator[str]:
    if not fields.vaccination:
        return
    doses, start, end = fields.vaccination.doses, fields.start, fields.end
    nobody_yet = is_zero(fields, "initial_vaccinated_fraction")
    if is_zero(fields, "against_infection") and is_zero(fields, "against_severe"):
        yield "the vaccine protects nobody; give it against_infection or against_severe"
    if doses == Schedule() and nobody_yet:
        yield "nobody is vaccinated; give the vaccination doses or initial_vaccinated_fraction"
    if not isinstance(doses, Schedule) or not doses.changes:
        return
    first, last, record = doses.changes[0].date, doses.changes[-1], doses.changes[-_RECORD:]
    if first > end:
        yield f"the schedule of doses begins on {first}, after the end"
    early = daily_levels(doses, first, max((start - first).days, 0), before=0).sum()
    if early and nobody_yet and not fields.states:
        yield (
            f"the {early:,.0f} doses before the start, {start}, are not given; "
            "count those people in initial_vaccinated_fraction, or start earlier"
        )
    daily = len(record) == _RECORD and (last.date - record[0].date).days < _RECORD
    if daily and last.value and last.date < end:
        yield (
            f"the last row of doses, {last.value:,.0f} on {last.date}, repeats on each day to the "
            f"end; to stop them, add the change {{ date = {last.date + DAY}, value = 0 }}"
        )


def _variants(fields: Fields) -> Iterator[str]:
    for variant in fields.variants:
        if variant.date > fields.end:
            yield f"variant {variant.name!r} arrives on {variant.date}, after the end"
        placed = any(name.endswith(f".{variant.name}") for name in fields.initial)
        imports = f"{variant.name}.imported_infections"
        if is_zero(fields, imports) and not (placed or fields.states):
            yield f"variant {variant.name!r} never arrives, since its imported_infections is 0"
    for earlier, later in pairwise(fields.variants):
        if later.date < earlier.date:
            yield (
                f"variant {later.name!r} arrives before {earlier.name!r} but is listed after it; "
                "each can reinfect only those who had one that is listed before it"
            )


def _contacts(fields: Fields) -> Iterator[str]:
    matrices = {"mixing": fields.mixing}
    for name, setting in fields.settings.items():
        matrices[f"the mixing of setting {name!r}"] = setting.mixing
        changes = setting.contact.changes if isinstance(setting.contact, Schedule) else ()
        if changes and changes[0].date > fields.end:
            yield f"the schedule of setting {name!r} begins on {changes[0].date}, after the end"
    for name, rows in matrices.items():
        if rows and not isinstance(rows, Stated):
            yield from unlike_per_person(name, np.array(rows), group_weights(fields.groups))


def _layers(fields: Fields) -> Iterator[str]:
    for name, layer in fields.layers.items():
        if layer.cliques:
            members = len(np.unique(layer.cliques.members))
        else:
            members = layer.pool(named_sizes(fields)).sum() * (layer.members or 1)
        if (held := layer.share * fields.population) > _CROWDED * members:
            yield (
                f"layer {name!r} has {layer.share:.0%} of the whole population's contact, but only "
                f"{members:,.0f} people, who thus meet {held / max(members, 1):,.0f} times as much "
                "there as others do in all; lower its share"
            )


def _tracing(fields: Fields) -> Iterator[str]:
    if not (fields.own_model or is_zero(fields, "tracing_days") or traces_by_name(fields)):
        yield "tracing_days does nothing, since it delays tracing by name and no layer is traced"
    for name in ON_AVERAGE if traces_by_name(fields) else ():
        if fields.values[name] != getattr(Parameters, name):
            yield f"{name} is a result of tracing by name, so setting it moves only the mean field"


def _groups(fields: Fields) -> Iterator[str]:
    sizes = group_weights(fields.groups)
    for group, size in zip(fields.groups, sizes, strict=True):
        if names_a_total(group.name) and np.isclose(2 * size, sizes.sum(), 0.02):
            yield f"group {group.name!r} is as large as the rest; if it totals them, leave it out"


def _compartments(fields: Fields) -> Iterator[str]:
    model = fields.model
    own = [c.name for c in fields.compartments if model.compartments[c.name].health == SUSCEPTIBLE]
    for move in model.formula_infections[:1]:
        yield (
            f"the transition from {move.source} to {move.destination} infects by a chance, so "
            "contact does not act on it, nobody is its infector, and the reproduction number is "
            "unknown. A model of your own can give it a transmission instead"
        )
    if own and not fields.own_model:
        # A variant infects them all, but the first strain only those whom a move takes there.
        ill = [name for name in model.named(health=INFECTED) if "." not in name]
        infectable = model.leading_to(ill, lambda move: move.phase != Phase.TEST)
        for name in (name for name in own if name not in infectable):
            yield (
                f"nothing infects {name}, since a compartment copies no move of the one that it is "
                f"like; to make its people susceptible, lead them to {model.roles.untouched}"
            )


# Each kind of doubt, and the fields that it is about.
_DOUBTS: dict[Callable[[Fields], Iterator[str]], tuple[str, ...]] = {
    _vaccine: ("vaccination",),
    _variants: ("variants",),
    _contacts: ("mixing", "settings"),
    _layers: ("layers",),
    _tracing: ("layers", "parameters"),
    _groups: ("groups",),
    _compartments: ("compartments", "transitions"),
}
