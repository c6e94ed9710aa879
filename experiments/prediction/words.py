"""Words that the answers of `forecast` and `backtest` share."""

from typing import Any

from deterministic import Scenario, describe_disease
from experiments.assumptions.disease import meaning, parameters
from experiments.output.results import Results
from experiments.output.wording import counted, digits, listed, rough
from experiments.prediction.origin import METHOD, POOL

NOUNS = {
    "beds": "beds in use",
    "admissions": "weekly admissions",
    "share": "weekly shares",
    "positives": "weekly positives",
    "deaths": "weekly deaths",
}
FORECASTERS = {
    "scenario": "Scenario",
    "pool": "Pool",
    "trees": "Trees",
    "network": "Network",
    "model": "Generic model",
}
_SCHEDULES = {"contact": "contact", "settings": "contact in some settings", "tests": "tests"}
_POLICIES = {
    "tracing": "a limit on tracing",
    "reclosing": "a re-closing rule",
    "vaccination": "a vaccination campaign",
}


def amount(series: str, value: float) -> str:
    """Write a series' value to three digits: a count, or a share in percent."""
    return f"{100 * value:.3g}%" if series == "share" else rough(value)


def odds(chance: float) -> str:
    """Write a forecast's probability, which is never known to a fraction of a percent."""
    return "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"


def each_place(summary: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the summary of each place, or of the only one."""
    return list(summary["places"].values()) if "places" in summary else [summary]


def planned_in(summary: dict[str, Any]) -> set[str]:
    """Name the policies that act in any place."""
    return {name for own in each_place(summary) for name in own.get("planned_changes", ())}


def future(summary: dict[str, Any]) -> str:
    """Name all that is planned in a forecast."""
    planned = planned_in(summary)
    changed = listed([text for name, text in _SCHEDULES.items() if name in planned])
    parts = [f"planned changes of {changed}"] if changed else []
    parts += [text for name, text in _POLICIES.items() if name in planned]
    parts = parts or ["no change of policy"]
    return listed([*parts, "a new variant"] if "variant" in planned else parts)


def outlook(summary: dict[str, Any]) -> str:
    """Say in a sentence's words what a forecast assumes of the future."""
    other = "other " if "variant" in planned_in(summary) else ""
    behaviour = "drifts and reacts to illness" if each_place(summary)[0]["generic"] else "drifts"
    return f"{future(summary)}, no {other}new variant, and behaviour that {behaviour}"


def method(summary: dict[str, Any]) -> str:
    """Say how the forecasts were made."""
    text = (
        f"{summary['replicates']:,} simulated epidemics are led through the data (a particle "
        f"filter) and carried forward, with seed {summary['seed']}."
    )
    if summary["method"] < METHOD:
        return f"{text} The release that made these results had another method than today's."
    pooled = len(summary.get("places", ())) > 1 and not summary["options"]["alone"]
    return (
        f"{text} The pool mixes the paths of such a model, for a generic disease, with those "
        "of boosted trees and a neural network. These two were taught on simulated epidemics, and "
        f"go by recent weeks, {'the other places, ' * pooled}earlier years and the date."
    )


def answered_by(summary: dict[str, Any]) -> str:
    """Say which question the forecasts answer."""
    own = each_place(summary)[0]
    if summary["method"] < METHOD:
        return "what an earlier release expected"
    if own["lead"] == POOL:
        return "what a pool of three forecasters expects to be reported"
    if own["generic"]:
        return "what follows from the model of a generic disease, filtered through the data"
    return "what follows from the scenario, filtered through the data"


def disease(results: Results, rest: str, fitted: Scenario | None = None) -> list[str]:
    """Give any groups, the parameters that the user set, and what the parameters mean.

    `rest` says what the others are. The meaning is the prior's, unless one place was `fitted`.
    """
    stated = results.summary["options"]["values"]
    own = each_place(results.summary)[0].get("assumed", {})
    prior = results.scenarios["prior"].with_values(**stated)
    groups = (
        f"The data are the totals of {counted(len(prior.groups), 'group')}, which begin with "
        "the same share infected, drift together, and keep any contact of their own on its dates."
    )
    given = parameters(prior, leave_out=list(own), also=list(stated), rest=rest, explain=False)
    facts = describe_disease(prior.with_values(**own))
    fatality = f"{digits(100 * facts['infection_fatality_ratio'], 2)}%"
    if fitted:
        means = (
            f"{meaning(fitted)} That is scaled from {fatality} to match any reported deaths, "
            "admissions or beds. The data do not show how many are infected, so these are no "
            "measurements."
        )
    else:
        means = (
            f"The model's mean generation time is {facts['generation_time']:.1f} days, and its "
            f"infection fatality ratio starts at {fatality}, which is then scaled to match the "
            "reports."
        )
    return [groups if prior.groups else "", given, means]


def remarks(summary: dict[str, Any]) -> list[str]:
    """Return a summary's warnings and notes as a passage, if it has any."""
    lines = [f"Warning: {text}." for text in summary["warnings"]]
    lines += [f"Note: {text}." for text in summary.get("notes", [])]
    if noted := [name for name, own in summary.get("places", {}).items() if own["notes"]]:
        lines.append(f"summary.json has notes on the data of {', '.join(noted)}.")
    return ["\n".join(lines)] if lines else []
