"""The model of El Housni et al. (2020): scenarios, the day's transitions and the mean field."""

from deterministic.branching import fade_out
from deterministic.checks import InputError, ModelWarning
from deterministic.files.series import Place, read_places, read_series
from deterministic.mean_field import simulate
from deterministic.model.own import Compartment, Transition
from deterministic.model.paper import COMPARTMENTS, FLOWS
from deterministic.model.table import Model
from deterministic.noise import linear_noise
from deterministic.paper_equations import simulate_paper
from deterministic.parameters import Parameters
from deterministic.reproduction import describe_disease, next_generation, offspring_dispersion
from deterministic.scenario.core import Scenario
from deterministic.scenario.groups import Group
from deterministic.scenario.layers import Layer
from deterministic.scenario.options import Reclosing, Setting, Vaccination, Variant, WaveRule
from deterministic.scenario.reader import read_groups
from deterministic.scenario.schedule import Change, Schedule
from deterministic.scenario.uncertainty import Distribution, Draws

__all__ = [
    "COMPARTMENTS",
    "FLOWS",
    "Change",
    "Compartment",
    "Distribution",
    "Draws",
    "Group",
    "InputError",
    "Layer",
    "Model",
    "ModelWarning",
    "Parameters",
    "Place",
    "Reclosing",
    "Scenario",
    "Schedule",
    "Setting",
    "Transition",
    "Vaccination",
    "Variant",
    "WaveRule",
    "describe_disease",
    "fade_out",
    "linear_noise",
    "next_generation",
    "offspring_dispersion",
    "read_groups",
    "read_places",
    "read_series",
    "simulate",
    "simulate_paper",
]
