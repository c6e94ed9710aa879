"""How two policies differ in their groups, and what that does to each group, in words."""

from collections import defaultdict

import pandas as pd

from deterministic import Scenario
from deterministic.scenario.core import contact_matrix
from deterministic.scenario.groups import own_values
from experiments.assumptions import words as assumptions
from experiments.assumptions.disease import named
from experiments.compare.outcomes import NAMES, judged_by
from experiments.output.wording import (
    Passage,
    amount,
    exact,
    extent,
    listed,
    more_or_fewer,
    short_names,
    span,
)
from experiments.parts.groups import MOST_SHOWN


def same_groups(a: Scenario, b: Scenario) -> bool:
    """Tell whether two scenarios have groups, which can be set side by side."""
    return bool(a.groups) and a.group_sizes == b.group_sizes


def other_contact(base: Scenario, own: Scenario) -> list[str]:
    """Name the groups whose own contact differs on some day."""
    before, after = assumptions.group_contact(base), assumptions.group_contact(own)
    return [name for name in after if not after[name].equals(before[name])]


def what_differs(base: Scenario, own: Scenario) -> list[str]:
    """Say what is otherwise in the groups of `own`."""
    if not same_groups(base, own):
        if not base.groups and not own.groups:
            return []
        text = "Its groups are not the same, so only totals are compared, and pairs soon part."
        return [text, *assumptions.group_plans(own)]
    lines = assumptions.group_plans(own, other_contact(base, own))
    before = {group.name: own_values(group) for group in base.groups}
    changed: dict[str, dict[str, float]] = defaultdict(dict)
    dropped = defaultdict(list)
    for group in own.groups:
        old, new = before[group.name], own_values(group)
        for name in old | new:
            if name not in new:
                dropped[name].append(group.name)
            elif old.get(name) != new[name]:
                changed[name][group.name] = new[name]
    for name, values in changed.items():
        who, what = named(list(values), own), extent(list(values.values()), exact)
        lines.append(f"In {who}, {name} is {what}.")
    lines += [f"In {named(who, own)}, {name} is the scenario's." for name, who in dropped.items()]
    old_mixing, new_mixing = (contact_matrix(scenario) for scenario in (base, own))
    if list(base.group_sizes) != list(own.group_sizes):
        lines.append("The groups are in another order, so pairs soon part.")
    elif new_mixing and old_mixing and new_mixing != old_mixing:
        rows = zip(own.group_sizes, new_mixing, old_mixing, strict=True)
        who = named([name for name, new, old in rows if new != old], own)
        lines.append(f"The contact matrix differs for {who}.")
    return lines


def by_effect(rows: pd.DataFrame, what: str = "deaths") -> pd.DataFrame:
    """Take the deaths from one policy's rows of group_differences, the largest change first."""
    deaths = rows[rows["outcome"] == f"total_{what}"]
    return deaths.sort_values("mean", key=abs, ascending=False, kind="stable")


def answer(rows: pd.DataFrame, base: Scenario, own: Scenario) -> str:
    """Say how the change in deaths falls on the groups whose contact differs, and on the rest."""
    deaths = by_effect(rows, judged_by(base, own)).set_index("group")["mean"]
    if len(deaths) < 2 or not deaths.any():
        return ""
    chosen = other_contact(base, own)
    why = ", whose contact differs,"
    if len(chosen) in (0, len(deaths)):
        chosen, why = [deaths.index[0]], ""
    changes = deaths[chosen].sum(), deaths.drop(chosen).sum()
    inside, outside = (more_or_fewer(change) if change else "no change" for change in changes)
    rest = listed(list(deaths.drop(chosen).index)) if len(deaths) == len(chosen) + 1 else "the rest"
    return f" By group, the mean is {inside} in {named(chosen, own)}{why} and {outside} in {rest}."


def describe(rows: pd.DataFrame, what: str) -> list[Passage]:
    """Lay out the mean changes in the groups whose deaths change most."""
    means = rows.set_index(["group", "outcome"])
    deaths, labels = by_effect(rows, what), short_names(rows["group"].unique())

    def shift(name: str) -> str:
        peak = means.loc[name, "peak_infections_day"]
        pairs = peak["pairs"]
        if peak["past"] > 0.5:
            return "mostly past"
        days = amount(peak["mean"], sign=True)
        return f"{days} ({pairs:,} pairs)" if 1 < pairs < deaths["pairs"].iloc[0] else days

    table = pd.DataFrame([
        {
            "Mean change in": labels[row.group],
            what.capitalize(): amount(row.mean, sign=True),
            "95% of pairs": span(row.q025, row.q975, sign=True),
            **{
                NAMES[outcome]: amount(means.loc[(row.group, outcome), "mean"], sign=True)
                for outcome in ("total_admissions", "total_infections")
                if (row.group, outcome) in means.index
            },
            "Their peak, days": shift(row.group),
        }
        for row in deaths[:MOST_SHOWN].itertuples()
    ])  # fmt: skip
    more = f"These {len(table)} of {len(deaths)} groups change most; see group_differences.csv."
    return [table, more] if len(deaths) > len(table) else [table]
