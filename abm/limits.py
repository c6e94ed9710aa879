"""How large a run may be."""

from deterministic import InputError, Scenario

MAX_REPLICATES = 10_000_000
MAX_AGENTS = 250_000


def check_people(scenario: Scenario) -> None:
    """Refuse a population that is too large to keep as individuals."""
    if scenario.population > MAX_AGENTS:
        raise InputError(
            f"population {scenario.population:,} is over the agents engine's limit of "
            f"{MAX_AGENTS:,}; use the compiled engine, which follows the same law at any size, "
            "or a smaller population"
        )
