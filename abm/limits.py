"""How large a run may be."""

from deterministic import InputError, Scenario
from deterministic.scenario.fields import named_sizes

MAX_REPLICATES = 10_000_000
MAX_AGENTS = 250_000
# A random number's counter has 26 bits for a case, and a place in a clique is numbered in 31.
MAX_NETWORK, MAX_MEMBERS = 60_000_000, 1_000_000_000


def check_people(scenario: Scenario) -> None:
    """Refuse a population that is too large to keep as individuals."""
    if scenario.population > MAX_AGENTS:
        raise InputError(
            f"population {scenario.population:,} is over the agents engine's limit of "
            f"{MAX_AGENTS:,}; use the compiled engine, which follows the same law at any size, "
            "or a smaller population"
        )


def check_network(scenario: Scenario) -> None:
    """Refuse more people, or more places in cliques, than the network engine can number."""
    if scenario.population > MAX_NETWORK:
        raise InputError(
            f"population {scenario.population:,} is over the network engine's limit of "
            f"{MAX_NETWORK:,}; use a smaller population, or the compiled engine, which mixes evenly"
        )
    if (places := places_in_cliques(scenario)) > MAX_MEMBERS:
        raise InputError(
            f"the layers have {places:,.0f} places in cliques and pairs, over the limit of "
            f"{MAX_MEMBERS:,}; use fewer contacts or people"
        )


def places_in_cliques(scenario: Scenario) -> float:
    """Return about how many places the layers' cliques have in all."""
    return sum(
        len(own.cliques.members)
        if own.cliques
        else own.pool(named_sizes(scenario)).sum() * (own.members or 1) * (own.contacts or 1)
        for own in scenario.layers.values()
    )
