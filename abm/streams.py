"""Seeds, and the random streams that stand apart from the engines' own."""

import secrets
import zlib
from collections.abc import Mapping

import numpy as np

from deterministic import Scenario, checks
from deterministic.state import Array


def resolve_seed(seed: int | None) -> int:
    """Check a seed, or draw one."""
    return secrets.randbits(32) if seed is None else checks.whole("seed", seed, 0, 2**64 - 1)


def stream(seed: int, name: str, replicate: int = 0) -> np.random.Generator:
    """Return the generator for one named purpose. Other names and replicates share nothing."""
    key = np.array([seed, 2**32 + zlib.crc32(name.encode())], dtype=np.uint64)
    return np.random.Generator(np.random.Philox(key=key, counter=[0, replicate, 0, 0]))


def derived_seed(seed: int, name: str) -> int:
    """Return a seed for replicates that are independent of those of `seed`."""
    return int(stream(seed, name).integers(2**63))


def draw_values(scenario: Scenario, seed: int, first: int, count: int) -> dict[str, Array]:
    """Draw the uncertain parameters of some replicates.

    Each source has a stream of its own, in which replicate i reads number i.
    """
    uniforms = {}
    for source in scenario.sources:
        generator = stream(seed, source)
        # Philox makes four numbers for each step of its counter.
        generator.bit_generator.advance(first // 4)  # type: ignore[attr-defined]
        uniforms[source] = generator.random(first % 4 + count)[first % 4 :]
    return scenario.values_at(uniforms)


def fixed(scenario: Scenario, values: Mapping[str, float]) -> Scenario:
    """Return the scenario of one replicate, with the values that it drew."""
    if "initial_infected" in values:
        values = {**values, "initial_infected": np.floor(values["initial_infected"] + 0.5)}
    return scenario.with_values(**values)
