"""Chance: ensembles of stochastic replicates, the timing of their waves, and the Mesa models."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from abm.agents.transmission import Transmission, measure_transmission
from abm.ensembles.ensemble import Ensemble
from abm.ensembles.runner import run_ensemble
from abm.waves import wave_timing

if TYPE_CHECKING:
    from abm.agents.daily_model import CountModel
    from abm.agents.network_model import NetworkModel
    from abm.agents.people_model import PeopleModel
    from abm.agents.person import Person

__all__ = [
    "CountModel",
    "Ensemble",
    "NetworkModel",
    "PeopleModel",
    "Person",
    "Transmission",
    "measure_transmission",
    "run_ensemble",
    "wave_timing",
]

# Mesa is slow to import, and ensembles do not need it.
_ON_DEMAND = {
    "CountModel": "daily_model",
    "NetworkModel": "network_model",
    "PeopleModel": "people_model",
    "Person": "person",
}


def __getattr__(name: str) -> Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module 'abm' has no attribute {name!r}")
    return getattr(import_module(f"abm.agents.{_ON_DEMAND[name]}"), name)
