"""Which parameters are fitted, from what priors, and whether the data moved them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from deterministic import Distribution, InputError, Scenario, checks, next_generation
from deterministic.inputs import daily_inputs
from deterministic.model.table import DAY
from deterministic.parameters import R0, counts_people, seen_by_mean_field
from deterministic.scenario.core import inhabited
from deterministic.scenario.groups import own_values, refuse_overridden
from deterministic.scenario.space import check_names
from deterministic.state import Array, Lanes
from experiments.assumptions.disease import named
from experiments.output.wording import percent

# The dispersion is the CV of reports beyond Poisson noise: variance = mean + (dispersion * mean)^2.
DISPERSION_PRIOR = Distribution("lognormal", median=0.25, sigma=1)
# Jeffreys' prior for a rate of events. A uniform one would weigh like one more event than was seen.
_SHARE_OF_CASES = Distribution("beta", a=0.5, b=1)
# These are off by default, so the scenario's value is seldom a guess. The ranges are judgements.
_OPTIONS = {
    "caution": Distribution("lognormal", median=0.5, sigma=1.5),
    "waning_rate": Distribution("lognormal", median=1 / 365, sigma=1),
}
_SEASONS = {
    "seasonality": Distribution("beta", a=1, b=4),
    "seasonal_peak_day": Distribution("uniform", low=0, high=366),
}


def usual_parameters(scenario: Scenario) -> list[str]:
    """Return those that are fitted unless others are asked for."""
    spread = [R0]
    if scenario.own_model:
        # The first alone: in a formula such as "r0 / days", data could not tell the two apart.
        catching = (t for t in scenario.transitions if t.transmission is not None)
        spread = [name for t in catching for name in t.names if name in scenario.own_parameters][:1]
    elif R0 not in (*scenario.values, *scenario.uncertain):
        return ["r0", "initial_infected", "lockdown_contact_ratio"]
    locks_down = daily_inputs(scenario)[:, DAY["contact_per_lockdown"]].any()
    seeded = scenario.initial_infected or scenario.total_initial_infected
    wanted = {"initial_infected": seeded, "lockdown_contact_ratio": locks_down}
    return [*spread, *(name for name, applies in wanted.items() if applies)]


class Chosen(NamedTuple):
    """The parameters of a fit."""

    asked: list[str]
    """Those that the user named, or else the usual ones that are not `left_out`."""
    left_out: list[str]
    """The usual ones that the groups settle themselves."""
    fitted: list[str]
    """Those asked for and the uncertain ones, which a later run would else draw blindly."""

    def notes(self, scenario: Scenario) -> list[str]:
        """Say what becomes of those that were not asked for, and of groups' own values."""
        kinds = {
            "Fitted as well, being uncertain": [n for n in self.fitted if n not in self.asked],
            "Left with their priors, since the mean field cannot see them": sorted(
                set(scenario.uncertain) - set(self.fitted)
            ),
            "Not fitted, since groups have their own": self.left_out,
        }
        notes = [f"{text}: {', '.join(names)}." for text, names in kinds.items() if names]
        for name in self.fitted:
            if owners := _owners(scenario, name):
                who = named(owners, scenario)
                notes.append(f"The fitted {name} does not hold in {who}, whose own is kept.")
                if counts_people(name):
                    notes[-1] += (
                        " It is a count for the whole population, of which the rest get "
                        f"{percent(reach(scenario, name))}."
                    )
        return notes


def choose(given: Sequence[str] | None, scenario: Scenario) -> Chosen:
    """Choose the parameters to fit, and refuse those that cannot be."""
    usual = usual_parameters(scenario) if given is None else []
    left_out = [name for name in usual if _is_settled(scenario, name)]
    asked = [name for name in given or usual if name not in left_out]
    if counts := {"initial_recovered", "initial_in_hospital"} & set(asked):
        raise InputError(f"{min(counts)} cannot be fitted; set it in the scenario")
    check_names(scenario.model, asked)
    if scenario.draws:
        raise InputError("the scenario has joint draws already; fit the one that it came from")
    if scenario.states or "start_state" in asked:
        raise InputError("the states of a forecast cannot be fitted; give initial counts instead")
    if unseen := [name for name in asked if not seen_by_mean_field(name)]:
        raise InputError(
            f"{unseen[0]} cannot be fitted: a fit compares the data "
            "with the mean field, which it leaves unchanged; set it, or give it a distribution "
            "in [uncertain], which the fitted scenario keeps"
        )
    uncertain = sorted(filter(seen_by_mean_field, scenario.uncertain))
    names = list(dict.fromkeys([*asked, *uncertain]))
    refuse_overridden(inhabited(scenario), names, "fitting it")
    if R0 in names and ("r0" in names or any("r0" in g.parameters for g in scenario.groups)):
        raise InputError(f"r0 is solved from {R0}, so it cannot be fitted too, or a group's own")
    if left_out and not names:
        raise InputError(
            f"groups have their own {', '.join(left_out)}, which leaves nothing to fit; "
            "name other parameters with --parameters"
        )
    checks.whole("the number of parameters to fit", len(names), 1)
    return Chosen(asked, left_out, names)


def _is_settled(scenario: Scenario, name: str) -> bool:
    """Tell whether the groups leave nothing of a parameter to the scenario."""
    if name in scenario.uncertain or not _owners(scenario, name):
        return False
    # Where groups say who is infected and the whole has nobody, the others are meant to have none.
    return not reach(scenario, name) or (counts_people(name) and not scenario.values[name])


def refuse_unseen(asked: Sequence[str], scenario: Scenario, until: pd.Timestamp) -> None:
    """Refuse to fit the numbers of a variant that comes after the last day that is fitted."""
    for variant in scenario.variants:
        own = [name for name in asked if name in variant.values]
        there = set(scenario.initial) & set(scenario.model.named(variant=variant.name))
        if own and variant.date > until.date() and not there:
            raise InputError(
                f"{own[0]} cannot be fitted to data up to {until.date()}, since {variant.name} "
                f"arrives on {variant.date}; give a later --until"
            )


def prior_for(name: str, scenario: Scenario) -> Distribution:
    """Return the scenario's own distribution for a parameter, or else a wide one."""
    if name in scenario.uncertain:
        return scenario.uncertain[name]
    value = next_generation(scenario) if name == R0 else scenario.values[name]
    if name in _SEASONS:
        return _SEASONS[name]
    if name in _OPTIONS and value == 0:
        return _OPTIONS[name]
    if scenario.model.ranges[name] == (0, 1) and name not in _daily_rates(scenario):
        of_cases = name.endswith("_fraction") and not name.startswith("initial_")
        return _SHARE_OF_CASES if of_cases else Distribution("uniform", low=0, high=1)
    if value == 0:
        raise InputError(f"{name} is 0; to fit it, give it a first guess or a prior in [uncertain]")
    return Distribution("lognormal", median=value, sigma=2 if counts_people(name) else 0.5)


def _daily_rates(scenario: Scenario) -> set[str | None]:
    """Name the chances a day, which may be of any order of size, unlike a share."""
    forks = scenario.model.named(fork=True)
    own = (each.parameter for each in scenario.transitions if each.source not in forks)
    return {"other_illness_rate", "waning_rate", *own}


def log_density(prior: Distribution) -> Callable[[Array], Array]:
    """Return the log density of a prior, up to a constant."""
    given = prior.arguments
    # The usual kinds are written out, since SciPy's checks took half the time of a fit.
    if prior.kind == "lognormal":
        return lambda x: -0.5 * (np.log(x / given["median"]) / given["sigma"]) ** 2 - np.log(x)
    if prior.kind == "uniform":
        return lambda x: np.where((given["low"] <= x) & (x <= given["high"]), 0, -np.inf)
    if prior == _SHARE_OF_CASES:
        return lambda x: np.where(x <= 1, (given["a"] - 1) * np.log(x), -np.inf)
    logpdf: Callable[[Array], Array] = prior.frozen().logpdf
    return logpdf


def range_of(name: str, scenario: Scenario) -> tuple[float, Lanes]:
    """Return the values that a parameter or a dispersion may take."""
    return scenario.valid_range(name, {}) if name in scenario.model.ranges else (0, np.inf)


def against_priors(
    estimates: pd.DataFrame, priors: dict[str, Distribution], scenario: Scenario
) -> pd.DataFrame:
    """Return the share of each prior in its 90% interval, and whether only the prior came back.

    A posterior that is its prior has a share of 90%, and its median at the prior's.
    """
    ranks = []
    for name, prior in priors.items():
        least, most = range_of(name, scenario)
        points = [least, *estimates.loc[name][["q05", "q50", "q95"]], most]
        below, *levels, within = prior.frozen().cdf(points)
        ranks.append((np.array(levels) - below) / (within - below))
    low, middle, high = np.transpose(ranks)
    only = (high - low >= 0.8) & (abs(middle - 0.5) <= 0.15)
    return pd.DataFrame({"prior_share": high - low, "only_prior": only}, index=list(priors))


def reach(scenario: Scenario, name: str) -> float:
    """Return the share of the people who take the scenario's value of a parameter."""
    sizes = scenario.group_sizes
    return 1 - sum(sizes[owner] for owner in _owners(scenario, name)) / scenario.population


def _owners(scenario: Scenario, name: str) -> list[str]:
    return [group.name for group in inhabited(scenario) if name in own_values(group)]
