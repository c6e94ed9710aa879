"""The questions that secondwave answers. Each function returns `Results`, and has a command."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.capacity import find_capacity
    from experiments.compare import compare_policies
    from experiments.converge import check_convergence
    from experiments.dashboard.server import serve_dashboard
    from experiments.fit import fit_scenario
    from experiments.init import write_example
    from experiments.paper import reproduce_paper
    from experiments.results import Results, load_results
    from experiments.run import run_scenario
    from experiments.timing import study_timing

__all__ = [
    "Results",
    "check_convergence",
    "compare_policies",
    "find_capacity",
    "fit_scenario",
    "load_results",
    "reproduce_paper",
    "run_scenario",
    "serve_dashboard",
    "study_timing",
    "write_example",
]

# Imported when first used, so that `secondwave --help` answers at once.
_MODULES = {
    "Results": "results",
    "check_convergence": "converge",
    "compare_policies": "compare",
    "find_capacity": "capacity",
    "fit_scenario": "fit",
    "load_results": "results",
    "reproduce_paper": "paper",
    "run_scenario": "run",
    "serve_dashboard": "dashboard.server",
    "study_timing": "timing",
    "write_example": "init",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'experiments' has no attribute {name!r}")
    return getattr(import_module(f"experiments.{_MODULES[name]}"), name)
