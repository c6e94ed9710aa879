"""What a scenario assumes, in words: its people, its policy and its sources of spread."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd

from abm.peaks import starts_mid_epidemic
from deterministic import Change, Scenario, Schedule
from deterministic.scenario.fields import places_of
from deterministic.scenario.groups import in_each
from deterministic.scenario.schedule import DAY, as_schedule
from experiments.assumptions.disease import MOST_NAMED, extensions, named, parameters
from experiments.output.wording import (
    Heading,
    Passage,
    Title,
    amount,
    bullets,
    counted,
    day,
    extent,
    listed,
    percent,
    spread_caveat,
)

# A schedule with more changes than this is given as a range.
_MOST_CHANGES = 3
_BEFORE = {"contact": 1, "tests": 0, "tracing": np.inf}
DOSES = "Vaccine doses a day"
_TREND = "Trend in contact"
_SETTING = "Contact in the setting "


def schedules(scenario: Scenario) -> pd.DataFrame:
    """Return the planned contact, tests and tracing on each date, for the average person."""
    levels, lockdown = {}, scenario.parameters.lockdown_contact_ratio
    own = in_each(scenario.groups, "lockdown_contact_ratio", lockdown)
    if any(ratio != lockdown for ratio in own):
        lockdown = float(np.average(own, weights=list(scenario.group_sizes.values())))
    for name, before in _BEFORE.items():
        a, b = getattr(scenario, name).levels(scenario.start, scenario.days, before=before)
        levels[name] = a + b * lockdown
    return pd.DataFrame(levels, scenario.dates)


def other_schedules(scenario: Scenario) -> dict[str, tuple[Schedule, float]]:
    """Return those of doses, settings and a trend by their labels, with their levels before."""
    found = {DOSES: (scenario.vaccination.doses, 0)} if scenario.vaccination else {}
    found |= {_SETTING + k: (v.contact, 1) for k, v in places_of(scenario).items()}
    found[_TREND] = scenario.contact_trend, 1
    whole = {k: (as_schedule(k, v, scenario.start), float(b)) for k, (v, b) in found.items()}
    return {
        k: own for k, own in whole.items() if k == DOSES or (levels_of(scenario, *own) != 1).any()
    }


def levels_of(scenario: Scenario, schedule: Schedule, before: float) -> "pd.Series[float]":
    """Return a plain schedule's level on each date."""
    return pd.Series(
        schedule.levels(scenario.start, scenario.days, before=before)[0], scenario.dates
    )


def group_contact(scenario: Scenario) -> dict[str, "pd.Series[float]"]:
    """Return each group's own multiplier of contact on each date."""
    return {group.name: levels_of(scenario, group.contact, 1) for group in scenario.groups}


def first_levels(scenario: Scenario) -> dict[object, float]:
    """Return the first day's tests, tracing and every kind of contact, but for those that are 1."""
    others = {k: levels_of(scenario, *own) for k, own in other_schedules(scenario).items()}
    others.pop(DOSES, None)
    groups = {("group", name): levels for name, levels in group_contact(scenario).items()}
    every = [*schedules(scenario).items(), *others.items(), *groups.items()]
    return {name: levels.iloc[0] for name, levels in every if levels.iloc[0] != 1}


def own_contact(scenario: Scenario) -> list[str]:
    """Name the groups whose contact is on some day not that of the whole."""
    return [name for name, levels in group_contact(scenario).items() if (levels != 1).any()]


def title(scenario: Scenario) -> Title:
    """Name the place and the policy."""
    return Title(f"{scenario.name}: {policy(scenario)}")


def policy(scenario: Scenario) -> str:
    """Say in a phrase what holds from the reopening date on."""
    reopens = 0 < scenario.reopening_day < scenario.days
    # The first day of an epidemic under way stands for the weeks before it.
    first = scenario.reopening_day if reopens else int(scenario.under_way and scenario.days > 1)
    since = schedules(scenario).iloc[first:]
    changes = [c for c in scenario.contact.changes if c.date <= scenario.end]
    if np.ptp(since["contact"]) == 0 and changes and changes[-1].relaxation is not None:
        contact = f"{percent(changes[-1].relaxation)} relaxation"
    else:
        contact = f"contact at {extent(since['contact'], _share)} of {normal(scenario)}"
    tests = f"{extent(since['tests'], _count)} tests a day" if since["tests"].any() else "no tests"
    tested = any(change.value for change in scenario.tests.changes)
    text = f"{tests} and {contact}" if tested else contact
    if reopens:
        text += f" from {day(scenario.reopening_date)}"
    extras = _extras(scenario)
    return f"{text}, with {listed(extras)}" if extras else text


def _extras(scenario: Scenario) -> list[str]:
    """Name what a policy has beside its tests and its general contact."""
    extras = []
    if scenario.reclosing:
        extras.append("re-closing")
    if scenario.vaccination:
        extras.append("a vaccine")
    if variants := scenario.variants:
        many = len(variants) > 1
        extras.append(f"{len(variants)} variants" if many else f"variant {variants[0].name}")
    if names := own_contact(scenario):
        extras.append(f"other contact in {named(names, scenario)}")
    labels = [label for label in other_schedules(scenario) if label.startswith(_SETTING)]
    if names := [label.removeprefix(_SETTING) for label in labels]:
        extras.append(f"a schedule for {listed(names)}")
    return extras


def cautions(*scenarios: Scenario) -> list[Passage]:
    """Return the warnings that scenarios carry as a passage, if they have any."""
    texts = dict.fromkeys(text for scenario in scenarios for text in scenario.cautions)
    return ["\n".join(f"Warning: {text}." for text in texts)] if texts else []


def assumptions(scenario: Scenario, *more: str, own_policy: bool = True) -> list[Passage]:
    """List all that a result rests on. Without `own_policy`, the schedules stop at reopening."""
    lines = [period(scenario), *plans(scenario, own_policy=own_policy), parameters(scenario)]
    if scenario.draws and not scenario.states:
        lines.append(
            f"Each replicate starts again from {day(scenario.start)}, not from any data that its "
            "parameters were fitted to, so its past may differ from the counts."
        )
        if not scenario.own_model:
            lines[-1] += (
                " To go on from the data, give this scenario to `forecast` with --observed."
            )
    return assumed([*lines, *more, spread_caveat(scenario)])


def assumed(lines: Sequence[str]) -> list[Passage]:
    """Put some assumptions under their heading."""
    return [Heading("Assumptions"), bullets(lines)]


def period(scenario: Scenario) -> str:
    """Say who is simulated, when, and from what start."""
    text = f"{scenario.population:,} people"
    if scenario.groups:
        text += f" in {counted(len(scenario.groups), 'group')}"
    text += f", from {day(scenario.start)} to {day(scenario.end)}"
    more = _who_starts(scenario) + _mixing(scenario) + _reopening(scenario)
    if scenario.states:
        return f"{text}, starting from the forecast's estimates of today.{more}"
    infected = (
        "infected (the median)" if "initial_infected" in scenario.space.varied else "infected"
    )
    counts = {
        infected: scenario.total_initial_infected,
        "in hospital": scenario.initial_in_hospital,
        "immune": scenario.initial_recovered,
    }
    parts = [f"{count:,} {state}" for state, count in counts.items() if count]
    if immune := scenario.parameters.initial_immune_fraction:
        parts.append(f"{percent(immune)} immune")
    start = listed(parts)
    return f"{text}, with {start} at the start.{more}" if start else f"{text}.{more}"


def _who_starts(scenario: Scenario) -> str:
    """Say in a sentence where the first infected are, if groups have their own."""
    own = {g.name: g.initial_infected for g in scenario.groups if g.initial_infected is not None}
    if not own or scenario.states:
        return ""
    counts = [f"{count:,} in {name}" for name, count in own.items() if count]
    if len(counts) > MOST_NAMED + 1:
        counts = [f"{sum(own.values()):,} in all, over {counted(len(counts), 'group')}"]
    shared = "initial_infected" in scenario.space.varied or scenario.initial_infected
    if not shared or len(own) == len(scenario.groups):
        if len(seeded := [name for name in own if own[name]]) == 1:
            return f" The infected are all in {seeded[0]}."
        return f" The infected are {listed(counts)}." if counts else ""
    if spared := [name for name in own if not own[name]]:
        counts.append(f"none in {named(spared, scenario)}")
    return f" The infected are {listed(counts)}; the other groups have their share by size."


def _mixing(scenario: Scenario) -> str:
    """Say in a sentence how the groups meet."""
    if len(scenario.groups) < 2:
        return ""
    if scenario.settings:
        return f" The groups mix by a contact matrix for each of {listed(list(scenario.settings))}."
    return f" The groups mix {'by a contact matrix' if scenario.mixing else 'evenly'}."


def _reopening(scenario: Scenario) -> str:
    """Name the date from which things count."""
    what = "Policies" if starts_mid_epidemic(scenario) else "Waves and bed limits"
    if scenario.reopening_day:
        return f" {what} count from the reopening on {day(scenario.reopening_date)}."
    return f" There is no reopening, so waves and bed limits count from {day(scenario.start)}."


def plans(scenario: Scenario, *, own_policy: bool = True) -> list[str]:
    """Describe contact, tests, tracing, re-closing and the model's extensions, in a line each."""
    days = scenario.days if own_policy else scenario.reopening_day
    names = {"contact": f"Contact, as a share of {normal(scenario)}", "tests": "Tests a day"}
    if scenario.own_model:
        del names["tests"]
    if scenario.tracing.changes:
        names["tracing"] = "Contacts that can be traced a day"
    lines = []
    for name, label in names.items():
        levels = schedules(scenario)[name].iloc[: scenario.days if name == "tracing" else days]
        if len(levels):
            spell = _share if name == "contact" else _count
            lines.append(f"{label}: {_course(scenario, getattr(scenario, name), levels, spell)}.")
    if rule := scenario.reclosing:
        lines.append(
            f"Lockdown returns above {rule.close_above:g} admissions a day per 100,000 people, for "
            f"at least {rule.min_days} days, and is lifted below {rule.release_below:g}."
        )
    for label, (schedule, before) in other_schedules(scenario).items():
        levels, spell = levels_of(scenario, schedule, before), _count if label == DOSES else _share
        course = _course(scenario, schedule, levels, spell)
        lines.append(f"{label}: {course}.")
    return lines + group_plans(scenario) + extensions(scenario)


def group_plans(scenario: Scenario, names: Iterable[str] | None = None) -> list[str]:
    """Describe the own contact of some groups; by default, of all that have any."""
    levels, own = group_contact(scenario), {group.name: group.contact for group in scenario.groups}
    alike = defaultdict(list)
    if names is None:
        names = own_contact(scenario)
    for name in names:
        alike[_course(scenario, own[name], levels[name], _share)].append(name)
    courses = list(alike.items())
    if rest := [name for _, who in courses[_MOST_CHANGES:] for name in who]:
        theirs = pd.concat([levels[name] for name in rest])
        courses[_MOST_CHANGES:] = [(f"{extent(theirs, _share)}, by date", rest)]
    return [
        f"Contact in {named(who, scenario)}, as a share of the general level: {course}."
        for course, who in courses
    ]


def _course(
    scenario: Scenario,
    schedule: Schedule,
    levels: "pd.Series[float]",
    spell: Callable[[float], str],
) -> str:
    """Tell a schedule's levels in order. A stretch with many changes becomes a range."""
    first, last = scenario.start, levels.index[-1].date()
    reopening = scenario.reopening_date
    changes = [c for c in schedule.changes if c.last > first and c.date <= last]
    if levels.nunique() == 1 and all(c.relaxation is None for c in changes):
        return spell(levels.iloc[0])
    early = [change for change in changes if change.date < reopening]
    late = changes[len(early) :]

    def step(change: Change) -> str:
        date: dt.date = min(change.last, last)
        text = spell(levels[pd.Timestamp(date)])
        if change.relaxation is not None and date == change.last:
            share = change.relaxation
            text += f" (lockdown relaxed by {percent(share)})" if share else " (lockdown)"
        if change.until:
            return f"moving to {text} between {day(change.date)} and {day(date)}"
        return f"{text} from {day(date)}"

    if len(changes) > _MOST_CHANGES and not scenario.reopening_day:
        return f"{extent(levels, spell)}, by date"
    before, since = levels.iloc[: scenario.reopening_day], levels.iloc[scenario.reopening_day :]
    if len(early) > _MOST_CHANGES:
        parts = [f"{extent(before, spell)} until {day(before.index[-1])}"]
    elif changes:
        parts = [f"{spell(levels.iloc[0])} at first", *map(step, early)]
    else:
        parts = [spell(levels.iloc[0])]
    if len(late) > _MOST_CHANGES:
        parts.append(f"{extent(since, spell)} from {day(reopening)}")
    else:
        parts += map(step, late)
    return ", then ".join(parts)


def normal(scenario: Scenario) -> str:
    """Say what contact is a share of. After a forecast that is today's, unless a plan says more."""
    before = scenario.contact.levels(scenario.start - DAY, 1, before=1)[:, 0]
    return "today's" if scenario.states and list(before) == [1, 0] else "normal"


def _share(contact: float) -> str:
    return f"{contact:.0%}"


def _count(people: float) -> str:
    if np.isinf(people):
        return "no limit"
    return amount(round(people)) if people >= 10 else f"{people:.2g}"
