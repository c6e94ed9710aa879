"""What the one-day step does: New York and a textbook's SIR, with several steps a day."""

from benchmarks.common import show
from deterministic import Scenario, fade_out, simulate
from experiments.examples.files import load_example
from experiments.output.wording import amount, day


def new_york() -> None:
    """Print deaths and the second peak of deaths for each length of step."""
    scenario, rows = Scenario.nyc(), []
    for steps in (1, 2, 4, 8, 16):
        deaths = simulate(scenario.replace(steps_per_day=steps))["new_deaths"].to_numpy()
        rows.append({
            "Steps a day": steps,
            "Deaths to 31 May": amount(deaths[: scenario.reopening_day].sum()),
            "To 30 September": amount(deaths.sum()),
            "Highest day": day(scenario.dates[deaths.argmax()]),
        })  # fmt: skip
    show("New York City, 20,000 tests and 100% relaxation.", rows)


def textbook() -> None:
    """Print what continuous time has exact results for."""
    rows: list[dict[str, object]] = []
    for steps in (1, 4, 64):
        scenario = load_example("sir").replace(steps_per_day=steps)
        field = simulate(scenario)
        # Among so many, the mean field uses up nobody before one case's line is settled.
        spark = scenario.replace(population=10**10, initial_infected=1, end="2027-03-01")
        rows.append({
            "Steps a day": steps,
            "Recovered": amount(field["R"].iloc[-1]),
            "Most infected": amount(field["I"].max()),
            "One case dies out": f"{fade_out(spark).iloc[-1]:.3f}",
        })  # fmt: skip
    show("The example sir.", rows)


if __name__ == "__main__":
    new_york()
    textbook()
