"""Turning the factors of reporting into severity, so that the model's counts are those reported."""

from collections.abc import Mapping, Sequence

import numpy as np

from deterministic.state import INFECTED, ROW, Array, Lanes

# The parameters from which the severity is found. All but the last are changed.
SEVERITY = (
    "hospitalized_fraction", "home_death_fraction", "hospital_death_fraction",
    "hospital_recovery_days", "hospital_death_days",
)  # fmt: skip
_INFECTED = [ROW[name] for name in INFECTED]
# The infected whose fate is mild or open, each with those of its stage who are bound for worse.
_BOUND = {
    **dict.fromkeys(("I_An_rec", "I_An_symp", "I_Ai_rec", "I_Ai_symp"), ()),
    "I_Si_rec": ("I_Si_hosp", "I_Si_death"),
    "KI_rec": ("KI_hosp",),
}


def as_reported(
    state: Array, p: Mapping[str, Lanes], factors: Mapping[str, Array]
) -> tuple[Array, dict[str, Array]]:
    """Return the state and the severity at which the model's counts are those reported."""
    fatal, dying_days, stay = (
        p[name]
        for name in ("hospital_death_fraction", "hospital_death_days", "hospital_recovery_days")
    )
    ones = np.ones(state.shape[-1])
    # A series that is not observed follows the one nearest to it.
    beds = factors.get("beds", factors.get("admissions", factors.get("deaths", ones)))
    deaths = factors.get("deaths", beds)
    bed_days = beds * (fatal * dying_days + (1 - fatal) * stay) - deaths * fatal * dying_days
    admitted = factors.get("admissions", deaths * fatal + np.maximum(bed_days, 0) / stay)
    home = np.minimum(p["home_death_fraction"] * deaths, 0.5)
    usual, admitted = p["hospitalized_fraction"], np.maximum(admitted, deaths * fatal)
    hospitalized = np.minimum(usual * admitted, 1 - home)
    # A group that sends nobody to hospital gets the same stay and risk there as the others.
    admitted = np.where(usual > 0, hospitalized / np.maximum(usual, 1e-12), admitted)
    dying = np.minimum(deaths * fatal / np.maximum(admitted, 1e-12), 1)
    recovering = np.maximum(admitted * (1 - dying), 1e-12)
    severity = {
        "hospitalized_fraction": hospitalized,
        "home_death_fraction": home,
        "hospital_death_fraction": dying,
        "hospital_recovery_days": np.clip(bed_days / recovering, 1, 100),
    }

    x = state.copy()
    survivors = beds * (x[ROW["H_die"]] + x[ROW["H_rec"]]) - deaths * x[ROW["H_die"]]
    others = "KR", "R_An", "N_An"
    for name, people, pools in (
        ("I_Si_hosp", admitted * x[ROW["I_Si_hosp"]], ["I_Si_rec"]),
        ("I_Si_death", deaths * x[ROW["I_Si_death"]], ["I_Si_rec"]),
        ("KI_hosp", admitted * x[ROW["KI_hosp"]], ["KI_rec"]),
        ("H_die", deaths * x[ROW["H_die"]], others),
        ("H_rec", np.maximum(survivors, 0), others),
        ("D", deaths * x[ROW["D"]], others),
    ):
        for pool in pools:  # Each gives what it has, and the first takes any surplus.
            moved = np.minimum(_whole(people) - x[ROW[name]], x[ROW[pool]])
            x[ROW[name]] += moved
            x[ROW[pool]] -= moved
    return x, severity


def excess(
    state: Array, own: Mapping[str, Lanes], common: Mapping[str, Lanes], names: Sequence[str]
) -> Array:
    """Return how many times more of some series each lane's `own` severity gives than a `common`.

    The state has groups, and each counts by its infected.
    """
    infected = state[_INFECTED].sum(axis=0) + 1e-9 * state[ROW["N_An"]]

    def expected(p: Mapping[str, Lanes]) -> Array:
        admitted, home, fatal, stay, dying_days = (p[name] for name in SEVERITY)
        by_case = {
            "admissions": admitted,
            "deaths": admitted * fatal + home,
            "beds": admitted * (fatal * dying_days + (1 - fatal) * stay),
        }
        return np.array([(infected * by_case[name]).sum(axis=0) + 1e-12 for name in names])

    if not names:
        return np.ones(state.shape[-1])
    return np.asarray(np.exp(np.log(expected(own) / expected(common)).mean(axis=0)))


def resized(state: Array, factor: Array) -> Array:
    """Return the state with `factor` times the infected. Those already bound for a fate keep it."""
    x = state.copy()
    for name, bound in _BOUND.items():
        others = x[[ROW[each] for each in bound]].sum(axis=0)
        wanted = np.maximum(_whole(factor * (x[ROW[name]] + others)) - others, 0)
        moved = np.minimum(wanted - x[ROW[name]], x[ROW["N_An"]])
        x[ROW[name]] += moved
        x[ROW["N_An"]] -= moved
    return x


def _whole(people: Array) -> Array:
    """Round a row through its running total over any groups, or small ones would all round down."""
    running = np.rint(np.atleast_2d(people).cumsum(axis=0))
    return np.asarray(np.diff(running, axis=0, prepend=0).reshape(people.shape))
