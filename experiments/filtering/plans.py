"""What a scenario plans after a forecast's origin."""

import datetime as dt
from dataclasses import replace

import numpy as np

from deterministic import Change, Group, Scenario, Schedule
from deterministic.inputs import daily_inputs, grouping
from deterministic.scenario.core import copied
from deterministic.scenario.fields import places_of
from deterministic.scenario.schedule import DAY, daily_levels
from deterministic.state import Array

# The columns of a day that hold a `Change.level` of contact.
CONTACT = "contact_fixed", "contact_per_lockdown"
# What began so lately is named as a plan, since the data can hardly show it yet.
UNSEEN_DAYS = 14


def after(given: Scenario, origin: dt.date, weeks: int, tests: float) -> tuple[Scenario, Array]:
    """Return the weeks after `origin`, and the origin's contact there, as a `Change.level`.

    Tests stay at `tests` until the scenario changes them.
    """
    start = origin + DAY
    capacity = _levels_from(given.tests, origin, tests)[0]
    changes = [(c.date - origin).days for c in given.tests.changes if c.last > origin]
    capacity[: max(min(changes, default=len(capacity)), 0)] = tests
    contact = _contact_from(origin, given)
    ahead = copied(
        given,
        start=start,
        end=origin + 7 * weeks * DAY,
        reopening=start,
        contact=contact,
        tests=_steps(origin, capacity),
        tracing=given.tracing.begun_earlier(given.start, start, given.reopening),
        groups=tuple(_group_from(origin, group, given) for group in given.groups),
    )
    return ahead, contact.levels(origin, 1, before=1)[:, 0]


def acting(ahead: Scenario, today: Array, span: int) -> list[str]:
    """Name what is planned for the first `span` days. `today` is the contact from `after`."""
    days = dict(zip(ahead.model.day, daily_inputs(ahead)[:span].T, strict=True))
    groups = grouping(ahead)
    origin = ahead.start - DAY

    def changes(levels: Array, schedule: Schedule | float) -> bool:
        return bool(np.any(levels != daily_levels(schedule, origin, 1, before=1)))

    contact = np.array([days[name] for name in CONTACT]).T
    own = zip(groups.daily["contact"][:span].T if groups else (), ahead.groups, strict=True)
    policies = {
        "contact": np.any(contact != today) or any(changes(at, group.contact) for at, group in own),
        "settings": any(
            changes(days[f"{n}.contact"], s.contact) for n, s in places_of(ahead).items()
        ),
        "tests": changes(days["tests"], ahead.tests),
        "tracing": np.isfinite(days["tracing"]).any(),
        "reclosing": ahead.reclosing,
        "vaccination": np.any(days.get("doses", 0)),
        "variant": any(
            -UNSEEN_DAYS < (variant.date - origin).days <= span for variant in ahead.variants
        ),
    }
    return [name for name, acts in policies.items() if acts]


def _contact_from(origin: dt.date, given: Scenario) -> Schedule:
    """Return the contact from the origin on, as a share of the origin's wherever it can be."""
    levels = _levels_from(given.contact, origin, 1)
    contact = levels[0] + levels[1] * given.parameters.lockdown_contact_ratio
    differs = "lockdown_contact_ratio" in {
        *given.space.varied,
        *(name for group in given.groups for name in group.parameters),
    }
    changes = levels[1].any() and np.ptp(levels, axis=1).any()
    if contact[0] and not (given.reclosing or (differs and changes)):
        return _steps(origin, contact / contact[0], since=1)
    # A lockdown is a share of normal contact, which no one number relates to the origin's.
    done = [change for change in given.contact.changes if change.last <= origin]
    reached = [replace(change, until=None) for change in done[-1:]]
    return Schedule([*reached, *given.contact.changes[len(done) :]])


def _group_from(origin: dt.date, group: Group, given: Scenario) -> Group:
    """Return a group whose contact has its level at the origin, and then its later changes."""
    contact = group.contact.begun_earlier(given.start, origin, given.reopening)
    if not contact.changes:
        return group
    return replace(group, contact=_steps(origin, _levels_from(contact, origin, 1)[0]))


def _levels_from(schedule: Schedule, origin: dt.date, before: float) -> Array:
    last = max([origin + DAY, *(change.last for change in schedule.changes)])
    return schedule.levels(origin, (last - origin).days + 1, before=before)


def _steps(origin: dt.date, levels: Array, since: int = 0) -> Schedule:
    """Turn the levels of the origin and each day after it into changes, from day `since` on."""
    days = [since, *(since + 1 + np.flatnonzero(np.diff(levels[since:]))).tolist()]
    return Schedule(Change(origin + day * DAY, levels[day]) for day in days)
