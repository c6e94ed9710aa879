"""The groups' sizes for `experiments.filtering.start`, which asks with a dict of fields."""

from collections.abc import Mapping
from typing import Any

from deterministic.scenario.fields import Fields, part_sizes
from deterministic.state import Array


def sizes_of(fields: Mapping[str, Any]) -> Array:
    """Return the people in each group. No groups count as one."""
    return part_sizes(Fields(**fields))
