"""What a line list says about transmission."""

from dataclasses import dataclass, field
from functools import cache, lru_cache

import numpy as np
import pandas as pd

from deterministic import InputError, Model, Scenario
from deterministic.model.table import Move, Phase

_SYMPTOMS = ("before", "never", "with")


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
    offspring: "pd.Series[int]" = field(default_factory=pd.Series)
    """The cases of finished cohorts, by the number that they infected."""
    dispersion: float = np.nan
    """The k of that number, whose variance in a cohort is `mean + mean**2 / k`. The smaller it is,
    the more a few infect most. It is infinite for no more spread than Poisson's."""


def measure_transmission(line_list: pd.DataFrame) -> Transmission:
    """Measure transmission in the result of `PeopleModel.line_list`."""
    if "can_infect" not in line_list:
        _check_usual(line_list)
        line_list = _described(line_list, _usual())
    # Without these columns, everybody has one infection.
    numbers = {name: 1 for name in ("infection", "infector_infection") if name not in line_list}
    cases = line_list.assign(**numbers).reset_index(drop=True)
    local = cases[cases["origin"] == "local"]
    parents = pd.MultiIndex.from_frame(cases[["person", "infection"]]).get_indexer(
        pd.MultiIndex.from_frame(local[["infector", "infector_infection"]].astype(int))
    )
    latest = cases["infection"] == cases.groupby("person")["infection"].transform("max")
    cases = cases.assign(
        offspring=np.bincount(parents[parents >= 0], minlength=len(cases)),
        done=~(latest & cases["can_infect"]),
    )
    reproduction = cases.groupby("infection_date").agg(
        cases=("offspring", "size"),
        offspring=("offspring", "sum"),
        mean=("offspring", "mean"),
        error=("offspring", "sem"),
        finished=("done", "all"),
    )
    sown = cases["infection_date"].reindex(parents).to_numpy()
    intervals = (
        (local.set_index("person")["infection_date"] - sown)
        .dt.days.dropna()
        .astype(int)
        .rename("days")
    )

    states = {f"{own}_symptoms": local["infector_symptoms"] == own for own in _SYMPTOMS}
    states["isolated"] = local["infector_isolated"].astype(bool)
    shares = {name: float(hits.mean()) for name, hits in states.items()}
    finished = reproduction[reproduction["finished"].astype(bool)]
    counted = cases["offspring"][cases["infection_date"].isin(finished.index)]
    offspring = counted.value_counts().sort_index().rename("cases")
    return Transmission(reproduction, intervals, shares, offspring, _dispersion(finished))


@cache
def _usual() -> Model:
    """Return the model whose line lists need no columns to describe it."""
    return Scenario.nyc().model


def with_roles(line_list: pd.DataFrame, model: Model) -> pd.DataFrame:
    """Add what the compartments of another model than the paper's mean for transmission."""
    return line_list if _roles(model) == _roles(_usual()) else _described(line_list, model)


def _described(line_list: pd.DataFrame, model: Model) -> pd.DataFrame:
    symptoms, isolated, carriers = _roles(model)
    source = line_list["infector_compartment"]
    return line_list.assign(
        infector_symptoms=source.map(symptoms),
        infector_isolated=source.map(isolated).astype("boolean"),
        can_infect=line_list["compartment"].isin(carriers),
    )


@lru_cache(maxsize=64)
def _roles(model: Model) -> tuple[dict[str, str], dict[str, bool], set[str]]:
    """Tell the symptoms and isolation of each infectious column, and which can still infect."""

    def natural(move: Move) -> bool:
        # Without tracing, which draws a fate again.
        untraced = move.phase != Phase.TEST and "contacts_traced" not in move.flows
        return untraced and move.source in model.carriers

    ill = model.named(symptoms=True, fork=(False, True))
    bound = model.columns_of(model.leading_to(ill, natural))
    infectious = {name: model.compartments[name] for name in model.columns(infectious=True)}
    return (
        {
            name: "with" if own.symptoms else "before" if name in bound else "never"
            for name, own in infectious.items()
        },
        {name: own.isolation != "An" for name, own in infectious.items()},
        set(model.columns_of(model.carriers)),
    )


def _check_usual(line_list: pd.DataFrame) -> None:
    if unknown := set(line_list["infector_compartment"].dropna()) - set(_usual().series):
        raise InputError(
            f"the line list has infectors in {min(unknown)}, but has lost the columns that "
            "describe them: infector_symptoms, infector_isolated and can_infect"
        )


def _dispersion(cohorts: pd.DataFrame) -> float:
    """Match moments within each date's cohort, so that a changing mean is not taken for spread."""
    n, mean, error = (cohorts[cohorts["cases"] > 1][name] for name in ("cases", "mean", "error"))
    squares, excess = (n * (mean**2 - error**2)).sum(), (n * (n * error**2 - mean)).sum()
    return np.nan if squares <= 0 else float(squares / excess) if excess > 0 else np.inf
