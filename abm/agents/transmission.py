"""What a line list says about transmission."""

from dataclasses import dataclass

import pandas as pd

from deterministic.state import INFECTIOUS


@dataclass(frozen=True)
class Transmission:
    """Measures of who infected whom. `measure_transmission` makes it."""

    reproduction: pd.DataFrame
    """By date of infection: `cases`, their `offspring`, the `mean` of those with its `error`, and
    whether the cohort is `finished`. One that still has an infectious member will gain more."""
    generation_intervals: "pd.Series[int]"
    """Days from each infector's infection to that of their case."""
    shares: dict[str, float]
    """Local infections by the infector's state: `before_symptoms`, `never_symptoms` and
    `with_symptoms`, which add up to 1, and `isolated`."""


def measure_transmission(line_list: pd.DataFrame) -> Transmission:
    """Measure transmission in the result of `PeopleModel.line_list`."""
    cases = line_list.set_index("person")
    local = cases[cases["origin"] == "local"]
    cases = cases.assign(
        offspring=local["infector"].value_counts().reindex(cases.index, fill_value=0).astype(int),
        done=~cases["compartment"].isin(INFECTIOUS),
    )
    reproduction = cases.groupby("infection_date").agg(
        cases=("offspring", "size"),
        offspring=("offspring", "sum"),
        mean=("offspring", "mean"),
        error=("offspring", "sem"),
        finished=("done", "all"),
    )
    sown = cases["infection_date"].reindex(local["infector"]).to_numpy()
    intervals = (local["infection_date"] - sown).dt.days.dropna().astype(int).rename("days")

    source = local["infector_compartment"].astype(str)
    states = {
        "before_symptoms": source.isin(["I_An_symp", "I_Ai_symp"]),
        "never_symptoms": source.isin(["I_An_rec", "I_Ai_rec"]),
        "with_symptoms": source.str.startswith("I_Si"),
        "isolated": ~source.str.startswith("I_An"),
    }
    return Transmission(reproduction, intervals, {k: float(v.mean()) for k, v in states.items()})
