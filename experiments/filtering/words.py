"""Words that the answers of `forecast` and `backtest` share."""

from collections.abc import Collection
from typing import Any

from deterministic import Parameters, Scenario, describe_disease
from deterministic.parameters import R0
from experiments.assumptions.disease import meaning, parameters
from experiments.output.wording import counted, digits, listed, rough

NOUNS = {
    "beds": "beds in use",
    "admissions": "weekly admissions",
    "share": "weekly shares",
    "positives": "weekly positives",
    "deaths": "weekly deaths",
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


def future(planned: Collection[str]) -> str:
    """Name all that is planned in a forecast."""
    changed = listed([text for name, text in _SCHEDULES.items() if name in planned])
    parts = [f"planned changes of {changed}"] * bool(changed)
    parts += [text for name, text in _POLICIES.items() if name in planned]
    return listed(
        [*(parts or ["no change of policy"]), *["a new variant"] * ("variant" in planned)]
    )


def outlook(planned: Collection[str]) -> str:
    """Say in a sentence's words what a forecast assumes of the future."""
    other = "other " * ("variant" in planned)
    return (
        f"{future(planned)}, no {other}new variant, and behaviour that drifts and reacts to illness"
    )


def method(summary: dict[str, Any]) -> str:
    """Say how the forecasts were made."""
    text = (
        f"{summary['replicates']:,} simulated epidemics are led through the last weeks of data (a "
        f"particle filter) and carried forward, with seed {summary['seed']}."
    )
    options = summary["options"]
    if not options.get("steer"):
        return text
    pooled = len(summary.get("places", ())) > 1 and not options["alone"]
    return (
        f"{text} Their contact is steered by a regression on the recent trend, "
        f"{'the other places, ' * pooled}the height of earlier waves and, as far as earlier years "
        "go, the time of year."
    )


def disease(prior: Scenario, fitted: Scenario | None = None) -> str:
    """Say what the parameters mean: those that were `fitted` for one place, or else the prior's."""
    facts = describe_disease(prior)
    fatality = f"{digits(100 * facts['infection_fatality_ratio'], 2)}%"
    if fitted:
        free = prior.parameters.r0 == Parameters.r0 and R0 not in prior.space.varied
        how = "are fitted at today's contact" if free else "that you did not give are fitted"
        return (
            f"The parameters {how}. {meaning(fitted)} That is scaled from "
            f"{fatality} to match any reported deaths, admissions or beds. The data do not show "
            "how many are infected, so these are no measurements."
        )
    return (
        f"The mean generation time starts at {facts['generation_time']:.1f} days, and the "
        f"infection fatality ratio at {fatality}, which is then scaled to match the reports. The "
        "basic reproduction number is fitted for each forecast."
    )


def fixed(prior: Scenario, stated: Collection[str], assumed: Collection[str], rest: str) -> str:
    """Give the parameters that the user set. `r0` is fitted unless it is one of them."""
    usual = "r0" not in (*stated, *prior.space.varied) and prior.parameters.r0 == Parameters.r0
    hidden = [*assumed, *["r0"] * usual]
    return parameters(prior, leave_out=hidden, also=list(stated), rest=rest, explain=False)


def groups(scenario: Scenario) -> list[str]:
    """Say what is assumed of the groups, if there are any."""
    text = (
        f"The data are the totals of {counted(len(scenario.groups), 'group')}, which begin with "
        "the same share infected, drift together, and keep any contact of their own on its dates."
    )
    return [text] * bool(scenario.groups)


def remarks(summary: dict[str, Any]) -> list[str]:
    """Return a summary's warnings and notes as a passage, if it has any."""
    lines = [f"Warning: {text}." for text in summary["warnings"]]
    lines += [f"Note: {text}." for text in summary.get("notes", [])]
    if noted := [name for name, own in summary.get("places", {}).items() if own["notes"]]:
        lines.append(f"summary.json has notes on the data of {', '.join(noted)}.")
    return ["\n".join(lines)] if lines else []
