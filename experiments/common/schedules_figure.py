"""The planned contact and tests, drawn."""

from collections.abc import Mapping

import pandas as pd

from deterministic import Scenario
from experiments.common.assumptions import group_contact, own_contact, plans, schedules
from experiments.output import style
from experiments.output.section import Section
from experiments.output.wording import shortened

_DASHES = ("-", "--", ":", "-.")


def schedules_section(
    scenarios: Mapping[str, Scenario], *, own_policy: bool = True
) -> list[Section]:
    """Draw named scenarios' schedules, if they vary. Without `own_policy`, only to reopening."""
    first, several = next(iter(scenarios.values())), len(scenarios) > 1
    days = first.days if own_policy else min(first.reopening_day, first.days)
    planned = {name: schedules(scenario).iloc[:days] for name, scenario in scenarios.items()}
    chosen = list(dict.fromkeys(name for s in scenarios.values() for name in own_contact(s)))
    if pd.concat(planned)[["contact", "tests"]].nunique().max() < 2 and not (chosen and days):
        return []  # Two flat lines say no more than the assumptions do.
    figure, axes = style.panels(1, 2 + bool(chosen), height=2.1)
    for index, (name, levels) in enumerate(planned.items()):
        curves = [
            100 * levels["contact"],
            levels["tests"],
            100 * _own(scenarios[name], chosen)[:days],
        ]
        for ax, values in zip(axes, curves, strict=False):
            style.line(
                ax, values, style.label(name) if several else None, color=style.PALETTE[index],
                lw=1.8, ls=_DASHES[index % len(_DASHES)], drawstyle="steps-post",
            )  # fmt: skip
    normal = "today's" if first.states else "normal"
    who = shortened(chosen[0], 14) if len(chosen) == 1 else f"{len(chosen)} groups"
    labels = f"Contact, % of {normal}", "Tests a day", f"Contact in {who},\n% of the general level"
    for ax, label in zip(axes, labels, strict=False):
        ax.set_ylim(top=max(1.05 * ax.dataLim.y1, 1))
        style.finish_timeline(ax, first, label, ticks=5 if chosen else 8)
    text = "Contact between people and testing capacity, as planned" + (
        "." if own_policy else " up to the reopening, where the policies part."
    )
    if any(c.relaxation is not None for c in first.contact.changes) or not own_policy:
        text += " Relaxation runs from 0%, the lockdown's contact, to 100%, normal life."
    if len(chosen) > 1:
        text += " The last panel is the mean over the people of the groups with their own contact."
    told = (
        f"One line for each of {', '.join(scenarios)}."
        if several
        else " ".join(plans(first, own_policy=own_policy)[:2])
    )
    alt = f"Step charts of planned contact and tests by date. {told}"
    return [Section("schedules", "The schedules", text, style.legend(figure, axes, 4), alt)]


def _own(scenario: Scenario, names: list[str]) -> "pd.Series[float]":
    """Return the own contact of the average person in some groups."""
    levels, people = group_contact(scenario), scenario.group_sizes
    if not (total := sum(people.get(name, 0) for name in names)):
        return pd.Series(1.0, scenario.dates)
    return sum(levels[name] * people[name] for name in names if name in people) / total
