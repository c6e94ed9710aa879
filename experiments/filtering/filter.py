"""One pass through the weeks. What it holds after a week depends on no later one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from abm.streams import stream
from deterministic.inputs import make_inputs
from deterministic.state import Array
from experiments.evidence.weeks import SERIES, Weeks, own_noise
from experiments.filtering import reporting
from experiments.filtering.assumptions import Assumptions
from experiments.filtering.engine import HIDDEN, WeeklyEngine
from experiments.filtering.particles import Particles, background, first_particles, log_transmission
from experiments.filtering.settings import FILTERS, JUMP, JUMP_CHANCE, OWN_SDS, PERSISTENCE

# Later data revise this many weeks of the history, and the filter goes back as far when lost.
LAG = 4
# Drift, factors and noise are looser in the first weeks, and looser still on a second try.
_SETTLING, _RETRYING = 2, 4
# The particles have collapsed when fewer than this share of them count.
_COLLAPSE = 0.01
# One of the independent filters is lost if a week's log likelihood is this far under the best's.
_LOST = 4


@dataclass(frozen=True)
class Step:
    """The filter after one week."""

    week: int
    particles: Particles
    noise: Array
    """The scatter of each series' reports."""
    log_likelihood: float
    """That of the week's reports, given the earlier ones."""
    effective: float
    """The share of the particles that counted, by their weights."""
    missed: tuple[str, ...]
    """The series whose report the particles did not expect."""
    surprised: bool
    """Whether that is most of those reported."""
    recovery: str = ""
    """"retried" or "restarted", if the filter was lost in this week."""

    @property
    def holds(self) -> bool:
        """Whether enough particles followed the week."""
        return self.effective >= _COLLAPSE and not self.surprised


def resample(log_weights: Array, generator: np.random.Generator) -> tuple[NDArray[np.int64], Array]:
    """Choose particles systematically within each filter. Returns them, and the weights."""
    filters = log_weights.reshape(FILTERS, -1)
    totals, size = special.logsumexp(filters, axis=1, keepdims=True), filters.shape[1]
    # A filter that has lost the data would not find them again, so it draws from the best.
    sources = np.where(totals[:, 0] < totals.max() - _LOST, totals.argmax(), np.arange(FILTERS))
    weights, chosen = np.zeros_like(filters), []
    for source, start in zip(sources, generator.random(FILTERS), strict=True):
        own = np.exp(filters[source] - totals[source])
        places = np.searchsorted(own.cumsum(), (np.arange(size) + start) / size)
        chosen.append(source * size + np.minimum(places, size - 1))
        weights[source] += own / FILTERS
    return np.concatenate(chosen), weights.ravel()


class Filter:
    """A particle filter in weekly steps, on the compiled engine."""

    def __init__(
        self, assumptions: Assumptions, weeks: Weeks, particles: int, seed: int, workers: int = 1
    ) -> None:
        self.assumptions, self.seed, self.size = assumptions, seed, particles
        self.reports, self.names = weeks.reports, list(weeks.reports)
        self._tests, self._revision = weeks.tests, weeks.revision.to_numpy()
        self.scenario, self._days = assumptions.past(self.reports, self._tests)
        self._usual, self._sd = np.array([assumptions.factor(n) for n in self.names]).T[..., None]
        self.engine = WeeklyEngine(self.scenario, particles, self.names, workers)

    def knows_tests(self, week: int) -> bool:
        """Tell whether the data or the scenario say how many tests a week had."""
        dates = (change.date for change in self.scenario.tests.changes)
        scheduled = any(date <= self.reports.index[week].date() for date in dates)
        return scheduled or not np.isnan(self._tests[week])

    def tests(self, week: int) -> float:
        """Return the tests a day at the end of a week."""
        return float(self._days[7 * week + 6, self.scenario.model.day["tests"]])

    def steps(self) -> Iterator[Step]:
        """Yield the filter after each week."""
        recent: list[Step] = []
        for week in range(len(self.reports)):
            before = recent[-1].particles if recent else self._begin(0)
            step = self._step(before, week, _SETTLING if week < LAG else 1, "filter")
            if recent and self._is_lost(step, recent[-1]):
                step = replace(self._recover(recent[0], week), log_likelihood=step.log_likelihood)
            recent = [*recent[1 - LAG :], step]
            yield step

    def _is_lost(self, step: Step, before: Step) -> bool:
        # One strange week may be a holiday or a dump. Two are the epidemic.
        return step.effective < _COLLAPSE or (step.surprised and before.surprised)

    def _recover(self, earlier: Step, week: int) -> Step:
        """Go through the last weeks again with looser particles, and failing that begin afresh."""
        step = earlier
        for again in range(earlier.week + 1, week + 1):
            step = self._step(step.particles, again, _RETRYING, f"retry {week}")
        if step.holds:
            return replace(step, recovery="retried")
        known = np.flatnonzero(self.reports[: week + 1].notna().any(axis=1))
        # Three weeks show a trend. If even they cannot be followed, the last gives the level.
        for start in (int(known[known >= week - 2][0]), week):
            particles = self._begin(start, earlier.particles)
            for again in range(start, week + 1):
                step = self._step(particles, again, _SETTLING, f"restart {week}")
                particles = step.particles
            if step.holds:
                break
        return replace(step, recovery="restarted")

    def _begin(self, week: int, earlier: Particles | None = None) -> Particles:
        generator = stream(self.seed, "first particles", week)
        latent = generator.standard_normal((self.assumptions.latents, self.size))
        values = self.assumptions.values(latent)
        given = self.assumptions.scenario
        state = earlier.state if earlier else background(given, self.scenario, values, self.size)
        inputs = make_inputs(self.scenario, self.size, values, state=state)
        inputs = inputs._replace(days=self._days[7 * week : 7 * week + 7])
        reports = self.reports.iloc[week].to_dict()
        return first_particles(self.assumptions, latent, inputs, reports, self.engine, generator)

    def _step(self, particles: Particles, week: int, looseness: float, purpose: str) -> Step:
        generator = stream(self.seed, purpose, week)
        latent, state, weekly = self._move(particles, week, looseness, generator)
        counts = weekly[len(HIDDEN) :]
        reports = self.reports.to_numpy()[: week + 1].T
        walks = np.array([[SERIES[name].walk] for name in self.names])
        # A second try is to move the epidemic, and not to explain the data away.
        slack = looseness if looseness == _SETTLING else 1
        # A factor wanders, but no further from the usual than was thought before any data.
        kept = np.sqrt(1 - (walks / self._sd) ** 2)
        mean = self._usual + kept * (particles.mean - self._usual)
        variance = kept**2 * particles.variance + (slack * walks) ** 2
        noise = np.array([
            own_noise(past, SERIES[name].noise)
            for name, past in zip(self.names, reports, strict=True)
        ])  # fmt: skip
        log_weights, unusual = np.zeros(self.size), {}
        for row in np.flatnonzero(~np.isnan(reports[:, -1])):
            found = reporting.update(
                reporting.Estimate(mean[row], variance[row]), counts[row], reports[row, -1],
                np.hypot(slack * noise[row], self._revision[week, row] ** 0.5),
                generator.random(self.size),
            )  # fmt: skip
            log_weights += found.log_likelihood
            (mean[row], variance[row]), unusual[self.names[row]] = found.estimate, found.unusual

        # A stream each, so that a series that begins later shifts no other.
        normals = [stream(self.seed, name, week).standard_normal(self.size) for name in self.names]
        factors = np.exp(mean + np.sqrt(variance) * np.array(normals))
        fitted = np.vstack([weekly[: len(HIDDEN)], (counts + reporting.FLOOR) * factors])
        path = np.concatenate([particles.path[1 - LAG :], fitted[None]])
        chosen, weights = resample(log_weights, generator)
        missed = tuple(name for name, chance in unusual.items() if weights @ chance > 0.5)
        return Step(
            week,
            Particles(state, latent, mean, variance, path).take(chosen),
            noise,
            log_likelihood=float(special.logsumexp(log_weights) - np.log(self.size)),
            effective=float(1 / (weights @ weights) / self.size),
            missed=missed,
            surprised=2 * len(missed) > len(unusual),
        )

    def _move(
        self, particles: Particles, week: int, looseness: float, generator: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """Let each particle's parameters change a little, and run it for a week."""
        fresh, own = generator.standard_normal(particles.latent.shape), len(OWN_SDS)
        latent = PERSISTENCE * particles.latent + np.sqrt(1 - PERSISTENCE**2) * fresh
        # A row of joint draws has no neighbours, so the user's are kept whole, or drawn again.
        kept = generator.random(latent[own:].shape) < PERSISTENCE
        latent[own:] = np.where(kept, particles.latent[own:], fresh[own:])
        before, values = self.assumptions.values(particles.latent), self.assumptions.values(latent)

        state = particles.state.copy()
        # New parameters change what comes, and not today's transmission.
        was, now = (log_transmission(self.scenario, each, state) for each in (before, values))
        drift = state[self.scenario.model.row["drift"]]
        drift += was - now
        jumps = generator.random(self.size) < JUMP_CHANCE
        drift += JUMP * jumps * generator.standard_normal(self.size)
        inputs = make_inputs(self.scenario, self.size, values, state=state)
        inputs.value("contact_drift")[:] *= looseness
        inputs = inputs._replace(days=self._days[7 * week : 7 * week + 7])
        state, weekly = self.engine.run(inputs, int(generator.integers(2**63)))
        return latent, state, weekly[0]
