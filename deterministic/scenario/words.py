"""A scenario in words: what it holds."""

from collections.abc import Mapping

from deterministic.parameters import Parameters
from deterministic.scenario.fields import INITIAL_COUNTS, Fields
from deterministic.scenario.groups import group_sizes, own_values
from deterministic.scenario.options import WaveRule
from deterministic.scenario.schedule import Change, Schedule

_MOST_CHANGES = 4
_MOST_GROUPS = 20
_MOST_ROWS = 4


def scenario_facts(fields: Fields) -> dict[str, str]:
    """Describe each field that matters, under its name."""
    counts = {name.removeprefix("initial_"): getattr(fields, name) for name in INITIAL_COUNTS}
    initial = _listed({name: n for name, n in counts.items() if n} | dict(fields.initial))
    parameters, reclosing = fields.parameters, fields.reclosing
    r0 = {} if fields.own_model else {"r0": parameters.r0}
    facts = {
        "population": f"{fields.population:,}",
        "dates": f"{fields.start} to {fields.end}",
        "reopening": str(fields.reopening or ""),
        "initial": f"{initial}, under way" if fields.under_way else initial,
        "contact": _schedule(fields.contact) or "1",
        "tests": "" if fields.own_model else _schedule(fields.tests) or "0",
        "tracing": "" if fields.own_model else _schedule(fields.tracing) or "no limit",
        "parameters": _listed(
            r0 | _changed(parameters, Parameters()) | dict(fields.own_parameters)
        ),
        "steps_per_day": str(fields.steps_per_day) if fields.steps_per_day > 1 else "",
        "formula_population": f"{fields.formula_population:,}" if fields.formula_population else "",
        "contact_trend": _schedule(fields.contact_trend),
        **_options(fields),
        **_groups(fields),
        "uncertain": ", ".join(
            f"{name} {distribution}" for name, distribution in fields.uncertain.items()
        ),
        "draws": repr(fields.draws).strip("<>") if fields.draws else "",
        "states": repr(fields.states).strip("<>") if fields.states else "",
        "reclosing": _listed(vars(reclosing)) if reclosing else "",
        "waves": _listed(_changed(fields.waves, WaveRule())),
        "cautions": "; ".join(fields.cautions),
    }
    return {name: fact for name, fact in facts.items() if fact}


def _options(fields: Fields) -> dict[str, str]:
    facts = {
        "stages": _listed(fields.stages),
        "compartments": ", ".join(
            f"{c.name} like {c.like}" if c.like else f"{c.name} {c.health}"
            for c in fields.compartments
        ),
        "transitions": "; ".join(
            f"{t.source} to {t.destination}, {t.rate[0]} {t.rate[1]}" for t in fields.transitions
        ),
    }
    if vaccination := fields.vaccination:
        first = f"priority {', '.join(vaccination.priority)}" if vaccination.priority else ""
        parts = f"doses {_schedule(vaccination.doses) or 0}", _listed(vaccination.values), first
        facts["vaccination"] = ", ".join(filter(None, parts))
    for variant in fields.variants:
        numbers = {name.rpartition(".")[2]: value for name, value in variant.values.items()}
        facts[f"variant {variant.name}"] = f"from {variant.date}, {_listed(numbers)}"
    for name, layer in fields.layers.items():
        given = {k: v for k, v in vars(layer).items() if isinstance(v, float | bool) and v}
        said = (
            f"sizes {', '.join(map(str, layer.sizes))}" if layer.sizes else "",
            repr(layer.cliques).strip("<>") if layer.cliques else "",
            f"groups {', '.join(layer.groups)}" if layer.groups else "",
            _listed({key: value for key, value in given.items() if key != "contact"}),
            (contact := _schedule(layer.contact)) and f"contact {contact}",
        )
        facts[f"layer {name}"] = ", ".join(filter(None, said))
    return facts


def _groups(fields: Fields) -> dict[str, str]:
    if not (groups := fields.groups):
        return {}
    mixing, sizes = fields.mixing, group_sizes(groups, fields.population)
    facts = {}
    for number, group in enumerate(groups[:_MOST_GROUPS], start=1):
        contact = _schedule(group.contact)
        parts = [f"{group.name}: {sizes[number - 1]:,.0f} people", _listed(own_values(group))]
        facts[f"group {number}"] = ", ".join(
            filter(None, [*parts, contact and f"contact {contact}"])
        )
    if len(groups) > _MOST_GROUPS:
        facts["..."] = f"and {len(groups) - _MOST_GROUPS} more"
    if settings := fields.settings:
        return facts | {
            f"setting {k}": f"contact {_schedule(v.contact) or 1}" for k, v in settings.items()
        }
    if not mixing:
        return facts | {"mixing": "in proportion to population"}
    if len(mixing) > _MOST_ROWS:
        return facts | {"mixing": f"a {len(mixing)} by {len(mixing)} matrix"}
    return facts | {"mixing": ", ".join(f"[{', '.join(map(_number, row))}]" for row in mixing)}


def _number(value: float | str) -> str:
    if isinstance(value, str | bool):
        return str(value)
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def _listed(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {_number(value)}" for name, value in values.items())


def _changed(settings: object, defaults: object) -> dict[str, float]:
    return {name: value for name, value in vars(settings).items() if value != vars(defaults)[name]}


def _change(change: Change) -> str:
    level = _number(change.level[0])
    if change.relaxation is not None:
        level = f"relaxation {100 * change.relaxation:.4g}%"
    if change.until:
        return f"a ramp to {level} from {change.date} until {change.until}"
    return f"{level} from {change.date}"


def _schedule(schedule: Schedule | float) -> str:
    if not isinstance(schedule, Schedule):
        return _number(schedule)
    steps = [_change(change) for change in schedule.changes]
    if len(steps) > _MOST_CHANGES:
        steps[1:-2] = [f"{len(steps) - 3:,} more changes"]
    return "; ".join(steps)
