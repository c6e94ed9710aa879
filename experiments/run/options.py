"""What the model's options add to `run`: its parts, a vaccine, layers and added compartments."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from abm import Ensemble
from abm.engines import ENGINES
from abm.peaks import counted_from
from deterministic import Scenario
from deterministic.model.layers import COMMUNITY, IMPORTED
from deterministic.scenario.fields import traces_by_name
from experiments.output.results import Results
from experiments.output.tables import describe_columns
from experiments.output.wording import Heading, Passage, about, listed, percent, rough
from experiments.parts.groups import Groups, by_group
from experiments.parts.kind import Kind, kinds_in, totals_of, totals_table
from experiments.parts.variants import Variants
from experiments.waves.curves import highest_levels
from experiments.waves.peaks import counted_total


def kinds(results: Results) -> list[Kind]:
    """Return the kinds of parts that the scenario has."""
    return kinds_in(results, {"variants": Variants, "groups": Groups})


def study_options(ensemble: Ensemble) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """Return what a vaccine, layers and added compartments add to the tables and to the summary."""
    tables, summary = {}, {}
    if ensemble.scenario.vaccination:
        tables["vaccination_replicates"] = doses = ensemble.vaccination()
        tables |= by_group(ensemble, "vaccination_replicates", Ensemble.vaccination)
        summary["vaccination"] = describe_columns(doses.drop(columns="replicate"))
    if ensemble.scenario.compartments:
        summary["compartments"] = highest_levels(ensemble)
    if in_cliques(ensemble):
        tables["layer_replicates"] = table = ensemble.layers()
        where = table.filter(regex="_infections$").sum()
        shares = (where / (where.sum() or np.nan)).rename(lambda name: name.rpartition("_")[0])
        summary["layers"] = {"infections": shares.to_dict()}
        summary["layers"] |= ensemble.tracing() if ensemble.scenario.model.has_tests else {}
    return tables, summary


def in_cliques(ensemble: Ensemble) -> bool:
    """Tell whether the replicates' people met in layers."""
    return bool(ensemble.scenario.layers) and ENGINES[ensemble.engine].has_cliques


def since_reopening(scenario: Scenario) -> str:
    """Return the words that follow a highest level, if that leaves out the first days."""
    return " since reopening" if counted_from(scenario) else ""


def unchecked(scenario: Scenario) -> str:
    """Name what is absent where the basic reproduction number holds."""
    return "no lockdown or immunity" if scenario.own_model else "no lockdown, tests or immunity"


def answer(results: Results) -> list[str]:
    """Return the headline's further lines: of layers, a vaccine and each added compartment."""
    scenario, summary = results.scenario, results.summary
    lines = list(_layers(summary["layers"], scenario)) if "layers" in summary else []
    if found := summary.get("vaccination"):
        doses, people = (found[name]["q50"] for name in ("total_doses", "vaccinated_at_end"))
        share = f"{percent(people / scenario.population)} of the people count as vaccinated"
        if doses:
            lines.append(f"About {rough(doses)} doses are given, and {share} at the end.")
        else:
            lines.append(f"With no doses during the run, {share} at its end.")
    since = since_reopening(scenario)
    for name, most in summary.get("compartments", {}).items():
        lines.append(f"At its fullest{since}, {name} holds {about(most, 'people')}.")
    return lines


def _layers(found: dict[str, Any], scenario: Scenario) -> Iterator[str]:
    """Say where people were infected, and what the paper's two numbers come to."""
    names = {COMMUNITY: "the community"}
    if shares := [
        f"{names.get(place, place)} {share:.0%}"
        for place, share in found["infections"].items()
        if share or (share == 0 and place != IMPORTED)
    ]:
        yield (
            f"Where people are infected: {listed(shares)}. The deterministic model mixes them "
            "evenly, so the replicates need not centre on it."
        )
    if (reached := found.get("reached_per_positive")) is not None:
        odds = found["odds_ratio"]
        ratio = (
            "" if odds is None else f", whose odds of being infected are {odds:.1f} times others'"
        )
        kind, paper = (
            ("Tracing by name", " The paper assumes 4 and 5.5.")
            if traces_by_name(scenario)
            else ("The paper's tracing", "")
        )
        yield f"{kind} reaches {reached:.1f} contacts for each positive{ratio}.{paper}"


def describe_vaccination(results: Results) -> list[Passage]:
    """Return the totals of the vaccinated and of the rest, if there is a vaccine."""
    if not (found := results.summary.get("vaccination")):
        return []
    rows = [(who.capitalize(), totals_of(found, who)) for who in ("unvaccinated", "vaccinated")]
    return [
        Heading("Vaccination"),
        totals_table(results.scenario, rows),
        "These totals do not measure the vaccine's effect, since the vaccinated differ in "
        "number, in when they are exposed, and in risk if the frail come first. For the "
        f"{counted_total(results.scenario)} that it averts, `compare` this scenario with one "
        "that has it as its `base` and sets `vaccination = false`.",
    ]
