"""What the one-day step does: the mean field of New York with several steps a day."""

import datetime as dt
from dataclasses import replace

import numpy as np

from benchmarks.common import show
from deterministic import Change, Scenario, Schedule, simulate
from experiments.output.wording import amount, day


def finer(scenario: Scenario, steps: int) -> Scenario:
    """Stretch time, so that each day of the result is one step of the original's day."""

    def stretched(levels: np.ndarray) -> Schedule:
        dates = (scenario.start + dt.timedelta(steps * index) for index in range(scenario.days))
        return Schedule(map(Change, dates, levels))

    p = scenario.parameters
    fixed, per_lockdown = scenario.contact.levels(scenario.start, scenario.days, before=1)
    durations = {name: value * steps for name, value in vars(p).items() if name.endswith("_days")}
    return scenario.replace(
        end=scenario.start + dt.timedelta(steps * scenario.days - 1),
        parameters=replace(p, **durations, other_illness_rate=p.other_illness_rate / steps),
        contact=stretched(fixed + per_lockdown * p.lockdown_contact_ratio),
        tests=stretched(scenario.tests.levels(scenario.start, scenario.days, before=0)[0] / steps),
    )


def main() -> None:
    """Print deaths and the second peak of deaths for each length of step."""
    scenario, rows = Scenario.nyc(), []
    for steps in (1, 2, 4, 8, 16):
        deaths = simulate(finer(scenario, steps))["new_deaths"].to_numpy().reshape(-1, steps).sum(1)
        rows.append({
            "Steps a day": steps,
            "Deaths to 31 May": amount(deaths[: scenario.reopening_day].sum()),
            "To 30 September": amount(deaths.sum()),
            "Highest day": day(scenario.dates[deaths.argmax()]),
        })  # fmt: skip
    show("New York City, 20,000 tests and 100% relaxation.", rows)


if __name__ == "__main__":
    main()
