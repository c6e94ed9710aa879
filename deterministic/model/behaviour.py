"""The day's contact: its schedule, re-closing, the season, drift and caution."""

from deterministic.model.formulas import (
    above,
    add_up,
    at_least,
    maximum,
    minimum,
    node,
    row,
    scheduled,
    value,
)
from deterministic.model.mixing import Mixing
from deterministic.model.table import Derived, Model, Phase, Total
from deterministic.parameters import RANGES

# What the re-closing rule remembers.
ADMITTED = tuple(f"admitted_{days}_ago" for days in range(1, 8))
CLOSURE = ("closed_for", *ADMITTED)
# What people remember: how far the logarithm of contact has drifted, and recent infections.
BEHAVIOUR = ("drift", "alarm")
# Far beyond anything real. It keeps the exponential finite.
_MOST_DRIFT = 30.0
PARAMETERS = (
    "lockdown_contact_ratio", "contact_drift", "drift_memory_days", "drift_path", "caution",
    "caution_memory_days", "seasonality", "seasonal_peak_day",
)  # fmt: skip


def with_behaviour(model: Model) -> Model:
    """Give any model the row `general_contact`, for its chances of infection to read.

    The model must count `new_infections` and `admissions`. `closed` is 1 during a re-closing.
    """
    mixing = model.mixing
    return model.extended(
        series=("closed", "contact"),
        derived=(*model.derived, *drift(), *contact(mixing), alarm(mixing), *reclosing(mixing)),
        parameters={**model.parameters, **{name: RANGES[name] for name in PARAMETERS}},
        totalled={**model.totalled, "closed": Total.COMMON, "contact": Total.PER_HEAD},
        memory=(*model.memory, *CLOSURE, *BEHAVIOUR),
        optional=(*model.optional, "caution", "season_cos", "season_sin"),
    )


def contact(mixing: Mixing) -> list[Derived]:
    """Multiply the scheduled contact, or a closure's, by all that moves it."""
    lockdown = value("lockdown_contact_ratio")
    level = scheduled("contact_fixed") + scheduled("contact_per_lockdown") * lockdown
    level -= above(row("closed_for"), 0) * maximum(level - lockdown, 0)
    # The season is two waves, so that a day takes no cosine.
    cosine, sine = (value(f"season_{wave}") * scheduled(f"year_{wave}") for wave in ("cos", "sin"))
    caution = 1 + 0.01 * value("caution") * row("alarm")
    level *= maximum(1 + cosine + sine, 0) * (1 + row("drift_gain")) / caution
    level *= scheduled("contact_trend")
    # Infection reads the first, since the groups' own contact is in their matrices.
    rows = {"general_contact": level, "contact": level * mixing.own_contact}
    return [Derived(Phase.MAIN, name, formula) for name, formula in rows.items()]


def drift() -> list[Derived]:
    """Take a step of the logarithm of contact, which is drawn back towards 0."""
    normal, old = node("normal", (value("drift_path"),)), row("drift")
    step = value("contact_drift") / 7**0.5 * normal - old / value("drift_memory_days")
    new = minimum(maximum(old + scheduled("drifting") * step, -_MOST_DRIFT), _MOST_DRIFT)
    gain = node("expm1", (new,))
    return [Derived(Phase.LUCK, "drift", new), Derived(Phase.LUCK, "drift_gain", gain)]


def alarm(mixing: Mixing) -> Derived:
    """Keep a fading mean of the daily infections per 100,000 people."""
    today = mixing.total(row("new_infections")) * (100_000 / scheduled("population"))
    old = row("alarm")
    return Derived(Phase.EVENING, "alarm", old + (today - old) / value("caution_memory_days"))


def reclosing(mixing: Mixing) -> list[Derived]:
    """Decide from the past week's admissions whether tomorrow is closed."""
    today, earlier = mixing.total(row("admissions")), [row(name) for name in ADMITTED]
    week, days = add_up([today, *earlier[-2::-1]]), row("closed_for")
    closed = above(days, 0)
    # The tail of the first wave may be above the threshold, but it is falling.
    closes = (1 - closed) * above(week, scheduled("close_above")) * above(today, earlier[-1])
    stays = maximum(above(scheduled("min_days"), days), at_least(week, scheduled("release_below")))
    rows = {
        "closed": closed,
        "closed_for": (closes + closed * stays) * (days + 1),
        **dict(zip(ADMITTED, [today, *earlier[:-1]], strict=True)),
    }
    return [Derived(Phase.EVENING, name, formula) for name, formula in rows.items()]
