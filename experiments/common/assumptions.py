"""What a scenario assumes, in words: its policy, its parameters and its sources of spread."""

import datetime as dt
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from deterministic import Change, Parameters, Scenario
from experiments.output.wording import (
    Heading,
    Passage,
    Title,
    amount,
    bullets,
    day,
    digits,
    listed,
    percent,
    spread_caveat,
)

# A schedule with more changes than this is given as a range.
_MOST_CHANGES = 3
_BEFORE = {"contact": 1, "tests": 0, "tracing": np.inf}
_DEFAULTS = vars(Parameters())
_PAPERS = "the defaults, from a paper on New York in 2020"


def schedules(scenario: Scenario) -> pd.DataFrame:
    """Return the planned contact, tests and tracing on each date."""
    levels = {}
    for name, before in _BEFORE.items():
        a, b = getattr(scenario, name).levels(scenario.start, scenario.days, before=before)
        levels[name] = a + b * scenario.parameters.lockdown_contact_ratio
    return pd.DataFrame(levels, scenario.dates)


def title(scenario: Scenario) -> Title:
    """Name the place and the policy."""
    return Title(f"{scenario.name}: {policy(scenario)}")


def policy(scenario: Scenario) -> str:
    """Say in a phrase what holds from the reopening date on."""
    reopens = 0 < scenario.reopening_day < scenario.days
    since = schedules(scenario).iloc[scenario.reopening_day if reopens else 0 :]
    changes = [c for c in scenario.contact.changes if c.date <= scenario.end]
    if np.ptp(since["contact"]) == 0 and changes and changes[-1].relaxation is not None:
        contact = f"{percent(changes[-1].relaxation)} relaxation"
    else:
        contact = f"contact at {_range(since['contact'], _share)} of {_normal(scenario)}"
    tests = f"{_range(since['tests'], _count)} tests a day" if since["tests"].any() else "no tests"
    text = f"{tests} and {contact}" + f" from {day(scenario.reopening_date)}" * reopens
    return text + ", with re-closing" * bool(scenario.reclosing)


def cautions(*scenarios: Scenario) -> list[Passage]:
    """Return the warnings that scenarios carry as a passage, if they have any."""
    texts = dict.fromkeys(text for scenario in scenarios for text in scenario.cautions)
    return ["\n".join(f"Warning: {text}." for text in texts)] if texts else []


def assumptions(scenario: Scenario, *more: str, own_policy: bool = True) -> list[Passage]:
    """List all that a result rests on. Without `own_policy`, the schedules stop at reopening."""
    lines = [period(scenario), *plans(scenario, own_policy=own_policy), parameters(scenario)]
    return assumed([*lines, *more, spread_caveat(scenario)])


def assumed(lines: Sequence[str]) -> list[Passage]:
    """Put some assumptions under their heading."""
    return [Heading("Assumptions"), bullets(lines)]


def period(scenario: Scenario) -> str:
    """Say who is simulated, when, and from what start."""
    text = f"{scenario.population:,} people, from {day(scenario.start)} to {day(scenario.end)}"
    if scenario.states:
        return f"{text}, starting from the forecast's estimates of today."
    counts = {
        "infected": scenario.initial_infected * ("initial_infected" not in scenario.space.varied),
        "in hospital": scenario.initial_in_hospital,
        "immune": scenario.initial_recovered,
    }
    start = listed([f"{count:,} {state}" for state, count in counts.items() if count])
    return f"{text}, with {start} at the start." if start else f"{text}."


def plans(scenario: Scenario, *, own_policy: bool = True) -> list[str]:
    """Describe contact, tests, tracing and re-closing, in a line each."""
    days = scenario.days if own_policy else scenario.reopening_day
    names = {"contact": f"Contact, as a share of {_normal(scenario)}", "tests": "Tests a day"}
    if scenario.tracing.changes:
        names["tracing"] = "Contacts that can be traced a day"
    lines = []
    for name, label in names.items():
        levels = schedules(scenario)[name].iloc[: scenario.days if name == "tracing" else days]
        if len(levels):
            lines.append(f"{label}: {_course(scenario, name, levels)}.")
    if rule := scenario.reclosing:
        lines.append(
            f"Lockdown returns above {rule.close_above:g} admissions a day per 100,000 people, for "
            f"at least {rule.min_days} days, and is lifted below {rule.release_below:g}."
        )
    return lines


def parameters(
    scenario: Scenario,
    *,
    leave_out: Sequence[str] = (),
    also: Sequence[str] = (),
    rest: str = _PAPERS,
) -> str:
    """Give r0, those in `also`, and each parameter that is uncertain or away from its default."""
    varied = {name: f"from {spread}" for name, spread in scenario.uncertain.items()}
    for name, column in (scenario.draws.columns if scenario.draws else {}).items():
        low, high = map(digits, np.quantile(column, [0.05, 0.95]))
        varied[name] = low if low == high else f"{low} to {high}"
    hidden = {"start_state", *leave_out}
    fixed = [
        f"{name} {digits(value, 4)}"
        for name, value in vars(scenario.parameters).items()
        if (name in ("r0", *also) or value != _DEFAULTS[name]) and name not in hidden | set(varied)
    ]
    drawn = [f"{name} {text}" for name, text in varied.items() if name not in hidden]
    parts = [f"Parameters: {', '.join(fixed)}."] * bool(fixed)
    if drawn:
        ranges = " (90% ranges)" * bool(scenario.draws)
        parts.append(f"Drawn for each replicate{ranges}: {', '.join(drawn)}.")
    return " ".join([*parts, f"All {'others' if parts else 'other parameters'} are {rest}."])


def _course(scenario: Scenario, name: str, levels: "pd.Series[float]") -> str:
    """Tell a schedule's levels in order. A stretch with many changes becomes a range."""
    spell = _share if name == "contact" else _count
    first, last = scenario.start, levels.index[-1].date()
    reopening = scenario.reopening_date
    changes = [c for c in getattr(scenario, name).changes if c.last > first and c.date <= last]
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

    before, since = levels.iloc[: scenario.reopening_day], levels.iloc[scenario.reopening_day :]
    if len(early) > _MOST_CHANGES:
        parts = [f"{_range(before, spell)} until {day(before.index[-1])}"]
    else:
        parts = [spell(levels.iloc[0]) + " at first" * bool(changes), *map(step, early)]
    if len(late) > _MOST_CHANGES:
        parts.append(f"{_range(since, spell)} from {day(reopening)}")
    else:
        parts += map(step, late)
    return ", then ".join(parts)


def _normal(scenario: Scenario) -> str:
    return "today's" if scenario.states else "normal"


def _range(levels: "pd.Series[float]", spell: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys([spell(levels.min()), spell(levels.max())]))


def _share(contact: float) -> str:
    return f"{contact:.0%}"


def _count(people: float) -> str:
    if np.isinf(people):
        return "no limit"
    return amount(round(people)) if people >= 10 else f"{people:.2g}"
