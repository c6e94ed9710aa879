"""Jobs that cannot fit in memory, and the bars of long ones."""

import io
import tracemalloc
from functools import partial

import pytest

from abm import run_ensemble
from abm.ensembles import plan, resources
from deterministic import InputError, Scenario
from experiments import check_convergence, run_scenario, study_timing

NYC = Scenario.nyc()
TOWN = NYC.rescale(20_000).replace(end="2020-04-01", groups={"young": 0.7, "old": 0.3})


@pytest.fixture
def one_gigabyte(monkeypatch):
    monkeypatch.setattr(resources, "free_memory", lambda: 10**9)


@pytest.mark.parametrize(
    "job",
    [
        partial(run_ensemble, NYC, replicates=5_000_000),
        partial(run_ensemble, TOWN, replicates=1_000_000),
        partial(run_ensemble, NYC.replace(end="2030-03-01"), replicates=2000, keep=2000),
        # Each of its ensembles alone would fit.
        partial(study_timing, NYC, replicates=100_000),
        partial(check_convergence, NYC, replicates=100_000),
    ],
)
def test_a_job_that_cannot_fit_is_refused_before_any_replicate(job, one_gigabyte, monkeypatch):
    monkeypatch.setattr("abm.ensembles.workers.reduce_block", None)
    with pytest.raises(InputError, match=r"about [\d.]+ GB of memory, and 1.0 GB is free; use few"):
        job()


def test_trajectories_that_cannot_fit_are_refused(monkeypatch):
    ensemble = run_ensemble(TOWN, replicates=100, keep=1, seed=1)
    monkeypatch.setattr(resources, "free_memory", lambda: 8 * 50 * TOWN.days)
    assert ensemble.trajectories("new_deaths", replicates=50).shape == (TOWN.days, 50)
    with pytest.raises(InputError, match="these trajectories would need"):
        ensemble.trajectories("new_deaths", replicates=51)


@pytest.mark.parametrize(("replicates", "keep"), [(30_000, 0), (3000, 3000)])
def test_the_footprint_is_near_what_an_ensemble_and_its_tables_hold(replicates, keep):
    run_ensemble(TOWN, replicates=1)
    tracemalloc.start()
    ensemble = run_ensemble(TOWN, replicates=replicates, keep=keep, seed=1, workers=1)
    tables = ensemble.waves(), ensemble.group_waves()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert len(tables[1]) == 2 * replicates
    estimate = 8 * plan.footprint(TOWN, "compiled", replicates, keep, summed=True)
    assert estimate == pytest.approx(held, rel=0.25)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "progress", "shown"),
    [(Terminal, True, True), (Terminal, False, False), (io.StringIO, True, False)],
)
def test_each_long_stage_shows_the_time_left_on_a_terminal(stream, progress, shown, monkeypatch):
    monkeypatch.setattr(resources, "_DELAY", 0)
    monkeypatch.setattr("sys.stderr", written := stream())
    run_scenario(TOWN, replicates=10, seed=1, progress=progress)
    for stage in ("Replicates:", "Mean field in 64 steps a day:", "Bands of the groups:", " left"):
        assert (stage in written.getvalue()) == shown
