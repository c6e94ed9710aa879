"""The planned contact, tests, doses and closures, drawn."""

from collections.abc import Mapping

import pandas as pd

from deterministic import Scenario, Schedule
from experiments.assumptions.words import (
    DOSES,
    group_contact,
    levels_of,
    normal,
    other_schedules,
    own_contact,
    plans,
    schedules,
)
from experiments.output import style
from experiments.output.wording import Section, shortened

_DASHES = ("-", "--", ":", "-.")


def schedules_section(
    scenarios: Mapping[str, Scenario], *, own_policy: bool = True
) -> list[Section]:
    """Draw named scenarios' schedules, if they vary. Without `own_policy`, only to reopening."""
    first, several = next(iter(scenarios.values())), len(scenarios) > 1
    days = first.days if own_policy else min(first.reopening_day, first.days)
    planned = {name: schedules(scenario).iloc[:days] for name, scenario in scenarios.items()}
    chosen = list(dict.fromkeys(name for s in scenarios.values() for name in own_contact(s)))
    # Each panel's label, and its curve in each scenario.
    panels = {
        f"Contact, % of {normal(first)}": [100 * levels["contact"] for levels in planned.values()],
        "Tests a day": [levels["tests"] for levels in planned.values()],
    }
    if all(scenario.own_model for scenario in scenarios.values()):
        del panels["Tests a day"]
    # Two flat lines say no more than the assumptions do.
    if all(pd.concat(curves).nunique() < 2 for curves in panels.values()):
        panels = {}
    if chosen and days:
        who = shortened(chosen[0], 14) if len(chosen) == 1 else f"{len(chosen)} groups"
        label = f"Contact in {who},\n% of the general level"
        panels[label] = [100 * _own(scenario, chosen)[:days] for scenario in scenarios.values()]
    others = _others(list(scenarios.values()))
    if not (panels := panels | others):
        return []
    columns = min(len(panels), 2 if len(panels) == 4 else 3)
    figure, axes = style.grid(len(panels), columns, height=2.1)
    for ax, (label, curves) in zip(axes, panels.items(), strict=True):
        for index, (name, values) in enumerate(zip(scenarios, curves, strict=True)):
            style.line(
                ax, values, style.label(name) if several else None, color=style.PALETTE[index],
                lw=1.8, ls=_DASHES[index % len(_DASHES)], drawstyle="steps-post",
            )  # fmt: skip
        ax.set_ylim(top=max(1.05 * ax.dataLim.y1, 1))
        style.finish_timeline(ax, first, label, ticks=5 if columns > 2 else 8)
    text = "The plan, day by day."
    if not own_policy:
        what = "Contact stops" if first.own_model else "Contact and tests stop"
        text += f" {what} at the reopening, where the policies part."
    if any(c.relaxation is not None for c in first.contact.changes) or not own_policy:
        text += " Relaxation runs from 0%, the lockdown's contact, to 100%, normal life."
    if len(chosen) > 1:
        text += " The groups' own contact is the mean over their people."
    told = (
        f"One line for each of {', '.join(scenarios)}."
        if several
        else " ".join(plans(first, own_policy=own_policy)[:2])
    )
    alt = f"Step charts of the plan by date. {told}"
    return [Section("schedules", "The schedules", text, style.legend(figure, axes, 4), alt)]


def _others(scenarios: list[Scenario]) -> dict[str, list["pd.Series[float]"]]:
    """Return the panels of doses, settings and a trend, which some scenarios may lack."""
    own, panels = [other_schedules(scenario) for scenario in scenarios], {}
    for label in dict.fromkeys(label for found in own for label in found):
        scale, absent = (1, 0) if label == DOSES else (100, 1)
        short = (
            label if label == DOSES else shortened(label.replace("the setting ", ""), 24) + ", %"
        )
        panels[short] = [
            scale * levels_of(scenario, *found.get(label, (Schedule(), absent)))
            for scenario, found in zip(scenarios, own, strict=True)
        ]
    return panels


def _own(scenario: Scenario, names: list[str]) -> "pd.Series[float]":
    """Return the own contact of the average person in some groups."""
    levels, people = group_contact(scenario), scenario.group_sizes
    if not (total := sum(people.get(name, 0) for name in names)):
        return pd.Series(1.0, scenario.dates)
    return sum(levels[name] * people[name] for name in names if name in people) / total
