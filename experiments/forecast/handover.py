"""The filter's lanes as a scenario, from which `run`, `compare` and `capacity` go on.

Those commands know nothing of reporting. So each lane's factors become its severity, and the
model's own deaths, admissions and beds carry on from the reported ones.
"""

import numpy as np

from abm.compiled.engine import Kernel
from abm.streams import stream
from deterministic import Draws, Scenario
from deterministic.inputs import make_inputs
from deterministic.parameters import RANGES
from deterministic.scenario.states import PEOPLE, States
from deterministic.state import BEHAVIOUR, ROW, Array, Lanes
from experiments.filtering.task import Forecast
from experiments.filtering.weeks import WEEK
from experiments.output.wording import day

SAVED_STATES = 1000
_LEAST_WEEKS = 26


def starting_point(forecast: Forecast) -> Scenario:
    """Return a scenario that starts on the day after the origin, from some of the lanes."""
    run, outlook = forecast.run, forecast.outlook
    chosen = run.some(SAVED_STATES)
    lanes, names = forecast.step.lanes.take(chosen), list(forecast.seasons)
    logs = stream(run.seed, "handover").normal(lanes.mean, np.sqrt(lanes.variance))
    factors = {name: np.exp(logs[run.names.index(name)]) for name in names}
    plain = outlook.scenario.without_uncertainty()
    varied = {name: column[chosen] for name, column in outlook.values.items()}

    state, severity = _as_reported(lanes.state, plain.values | varied, factors)
    values = varied | severity
    # Who goes to hospital stops mixing, so severity bears on spread. This undoes that.
    before, after = _spread(plain, lanes.state, varied), _spread(plain, state, values)
    r0 = varied["r0"] * (before + 1e-12) / (after + 1e-12)
    values["r0"] = np.minimum(r0, RANGES["r0"][1])

    # The mean field starts from the lane whose growth, size and severity are most typical.
    traits = np.vstack([before, lanes.counts, *factors.values()]).argsort().argsort()
    central = int(np.abs(traits - len(chosen) / 2).sum(axis=0).argmin())
    values["start_state"] = np.arange(len(chosen), dtype=float)
    matched = [name for name in names if name != "positives"]
    scaled = f"its {' and '.join(matched)} are scaled to the reports, and " if matched else ""
    caution = (
        f"this goes on from the forecast of {day(outlook.origin)}; {scaled}its "
        f"{'other ' * bool(matched)}counts are the model's own, and not a measurement"
    )
    cautions = [caution, *forecast.doubts]
    if np.mean(values["hospitalized_fraction"] + values["home_death_fraction"] > 0.999) > 0.1:
        cautions.append("the reports need more severe cases than the model has, so it falls short")
    return (
        plain.replace(
            end=max(plain.end, (outlook.origin + _LEAST_WEEKS * WEEK).date()),
            states=States({name: state[ROW[name]] for name in (*PEOPLE, *BEHAVIOUR)}),
            cautions=tuple(cautions),
        )
        .with_values(**{name: column[central] for name, column in values.items()})
        .replace(draws=Draws(values))
    )


def _as_reported(
    state: Array, p: dict[str, Lanes], factors: dict[str, Array]
) -> tuple[Array, dict[str, Array]]:
    """Return the state and the severity at which the model's counts are those reported."""
    fatal, dying_days, stay = (
        p[name]
        for name in ("hospital_death_fraction", "hospital_death_days", "hospital_recovery_days")
    )
    ones = np.ones(state.shape[1])
    # A series that is not observed follows the one nearest to it.
    beds = factors.get("beds", factors.get("admissions", factors.get("deaths", ones)))
    deaths = factors.get("deaths", beds)
    bed_days = beds * (fatal * dying_days + (1 - fatal) * stay) - deaths * fatal * dying_days
    admitted = factors.get("admissions", deaths * fatal + np.maximum(bed_days, 0) / stay)
    home = np.minimum(p["home_death_fraction"] * deaths, 0.5)
    hospitalized = np.minimum(
        p["hospitalized_fraction"] * np.maximum(admitted, deaths * fatal), 1 - home
    )
    admitted = hospitalized / np.maximum(p["hospitalized_fraction"], 1e-12)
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
            moved = np.minimum(np.rint(people) - x[ROW[name]], x[ROW[pool]])
            x[ROW[name]] += moved
            x[ROW[pool]] -= moved
    return x, severity


def _spread(scenario: Scenario, state: Array, values: dict[str, Array]) -> Array:
    """Return each lane's reproduction number on the first day."""
    inputs = make_inputs(scenario, state.shape[1], values)._replace(state=state)
    return np.asarray(Kernel(inputs).advance(inputs.days[:1])[0, ROW["reproduction_number"]])
