"""Every question, by the name of its command. Nothing heavy is imported."""

from experiments.capacity.question import Capacity
from experiments.compare.question import Compare
from experiments.converge.question import Converge
from experiments.fit.question import Fit
from experiments.options.question import Question
from experiments.paper.question import Paper
from experiments.plan.question import Planning
from experiments.prediction.question import Backtest, Forecasting
from experiments.run.question import Run
from experiments.timing.question import Timing

_IN_ORDER = Run, Converge, Timing, Forecasting, Backtest, Fit, Compare, Planning, Capacity, Paper
QUESTIONS: dict[str, type[Question]] = {each.command: each for each in _IN_ORDER}
