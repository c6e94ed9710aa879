"""The questions that secondwave answers. Most functions return `Results`, and have a command."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from experiments.backtest.study import backtest_scenario
    from experiments.capacity.study import find_capacity
    from experiments.compare.study import compare_policies
    from experiments.converge.study import check_convergence
    from experiments.dashboard.server import serve_dashboard
    from experiments.examples.files import write_example
    from experiments.fit.study import fit_scenario
    from experiments.forecast.study import forecast_scenario
    from experiments.output.results import Results
    from experiments.paper.study import reproduce_paper
    from experiments.parts.lags import group_lags
    from experiments.plan.study import find_plan
    from experiments.repeat.study import load_results, repeat_results
    from experiments.run.study import run_scenario
    from experiments.sweep import sweep_scenario
    from experiments.timing.study import study_timing

__all__ = [
    "Results",
    "backtest_scenario",
    "check_convergence",
    "compare_policies",
    "find_capacity",
    "find_plan",
    "fit_scenario",
    "forecast_scenario",
    "group_lags",
    "load_results",
    "repeat_results",
    "reproduce_paper",
    "run_scenario",
    "serve_dashboard",
    "study_timing",
    "sweep_scenario",
    "write_example",
]

# Imported when first used, so that `secondwave --help` answers at once.
_MODULES = {
    "Results": "output.results",
    "backtest_scenario": "backtest.study",
    "check_convergence": "converge.study",
    "compare_policies": "compare.study",
    "find_capacity": "capacity.study",
    "find_plan": "plan.study",
    "fit_scenario": "fit.study",
    "forecast_scenario": "forecast.study",
    "group_lags": "parts.lags",
    "load_results": "repeat.study",
    "repeat_results": "repeat.study",
    "reproduce_paper": "paper.study",
    "run_scenario": "run.study",
    "serve_dashboard": "dashboard.server",
    "study_timing": "timing.study",
    "sweep_scenario": "sweep",
    "write_example": "examples.files",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'experiments' has no attribute {name!r}")
    return getattr(import_module(f"experiments.{_MODULES[name]}"), name)
