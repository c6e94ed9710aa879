"""The gap between layers and even mixing, in words."""

from typing import Any

import pandas as pd

from deterministic.noise import Z95
from experiments.assumptions.words import cautions
from experiments.output.results import Results
from experiments.output.wording import Heading, Passage, amount, later_or_earlier, percent
from experiments.waves.peaks import counted_total

METHOD = (
    "The largest populations have fewer. Each row is set beside 1,000 evenly mixed replicates, "
    "with drift held off. To check the evenly mixed model itself, add --engine compiled."
)
_LEFT_OUT = (
    "These rows leave out what would differ from even mixing at any size: members, stays, a "
    "layer's own isolation, dispersion and tracing by name."
)


def describe(results: Results) -> list[Passage]:
    """Say whether there is a gap, and how it changes with the people and with the cliques."""
    table, what = results.tables["convergence"], counted_total(results.scenario)
    largest = table.to_dict("records")[-1]
    among = f"among {amount(largest['population'])} people"
    if _is_seen(largest):
        shift = largest["shift_days"]
        peak = "" if pd.isna(shift) else f", and infections peak {later_or_earlier(shift)}"
        answer = (
            f"THE GAP DOES NOT CLOSE WITH POPULATION: {among}, {what} still differ from even "
            f"mixing by {_gap(largest)}{peak}. However many people there are, each meets the same "
            "few again, which the deterministic model leaves out."
        )
    else:
        answer = (
            f"NO VERDICT: {among}, {what} differ from even mixing by {_gap(largest)}, which may be "
            "chance. Any gap that more replicates show would not close with population."
        )
    passages = [Heading("More people"), _table(table, "People", "population", what)]
    if (sizes := results.tables.get("convergence_cliques")) is None:
        answer += (
            " Listed cliques can be neither rescaled nor enlarged, so that is all it measures."
        )
        return [answer, *cautions(results.scenario), *passages]
    first, *_, last = sizes.to_dict("records")
    answer += (
        f"\nWith cliques {last['times']} times as large, the part that is due to their size goes "
        f"from {_gap(first)} to {_gap(last)}."
    )
    if (slope := results.summary["clique_slope"]) is not None:
        answer += f" It goes as their size to the power {slope:.1f}."
    passages += [
        Heading("Larger cliques"),
        f"Among {amount(first['population'])} people. {_LEFT_OUT}",
        _table(sizes, "Times as large", "times", what),
    ]
    return [answer, *cautions(results.scenario), *passages]


def _is_seen(row: dict[Any, Any]) -> bool:
    return bool(abs(row["gap"]) > Z95 * row["gap_error"])


def _gap(row: dict[Any, Any]) -> str:
    return "-" if pd.isna(row["gap"]) else f"{row['gap']:+.1%} (+/-{Z95 * row['gap_error']:.1%})"


def _table(table: pd.DataFrame, title: str, column: str, what: str) -> pd.DataFrame:
    return pd.DataFrame([
        {
            title: amount(row[column]),
            f"Gap in {what} (95% interval)": _gap(row),
            "Wave": percent(row["wave_probability"]),
            "Days by which infections peak later": amount(row["shift_days"]),
        }
        for row in table.to_dict("records")
    ])  # fmt: skip
