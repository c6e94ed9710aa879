import os
import socket
import subprocess
import sys
import threading
import time

import pandas as pd
import pytest

import experiments
from abm import run_ensemble
from abm.ensembles import blocks, cluster, workers
from deterministic import Distribution, InputError, Scenario

SCENARIO = Scenario.nyc(population=10**5).replace(
    uncertain={"r0": Distribution("normal", mean=3.4, sd=0.1)}
)
OPTIONS = {"replicates": 500, "seed": 4, "block_size": 100, "workers": 1}


def assert_same(a, b):
    pd.testing.assert_frame_equal(a.waves(), b.waves(), check_exact=True)
    pd.testing.assert_frame_equal(a.bands(), b.bands(), check_exact=True)


def test_a_resumed_run_equals_an_unbroken_one_and_repeats_no_finished_block(tmp_path, monkeypatch):
    started = []

    def fail_on_the_fourth(block):
        started.append(block.first)
        if block.first >= 300 and failing:
            raise KeyboardInterrupt
        return blocks.reduce_block(block)

    unbroken = run_ensemble(SCENARIO, **OPTIONS)
    monkeypatch.setattr(workers, "reduce_block", fail_on_the_fourth)
    failing = True
    with pytest.raises(KeyboardInterrupt):
        run_ensemble(SCENARIO, checkpoint=tmp_path, **OPTIONS)
    (tmp_path / "block-00000100.npz").write_bytes(b"cut off")
    failing = False
    resumed = run_ensemble(SCENARIO, checkpoint=tmp_path, **OPTIONS | {"seed": None})
    assert_same(resumed, unbroken)
    assert [started.count(first) for first in (0, 100, 200)] == [1, 2, 1]


@pytest.mark.parametrize("what", ["scenario", "seed", "replicates", "version"])
def test_a_checkpoint_refuses_another_run(tmp_path, monkeypatch, what):
    options = {"scenario": SCENARIO, "replicates": 5, "seed": 1, "checkpoint": tmp_path}
    run_ensemble(**options)
    if what == "version":
        monkeypatch.setattr(blocks, "__version__", "99")
    else:
        options[what] = SCENARIO.with_policy(tests=1) if what == "scenario" else 6
    with pytest.raises(InputError, match=f"different {what}"):
        run_ensemble(**options)


def test_trajectories_stream_to_parquet(tmp_path):
    ensemble = run_ensemble(SCENARIO, trajectories=tmp_path, **OPTIONS | {"block_size": 400})
    stored = pd.read_parquet(tmp_path)
    assert len(stored) == 500 * 213
    for index in (0, 399, 499):
        rows = stored[stored["replicate"] == index]
        assert list(rows["date"]) == list(SCENARIO.dates.date)
        assert (rows.iloc[:, 2:].to_numpy() == ensemble.replicate(index).to_numpy()).all()
    with pytest.raises(InputError, match="already holds"):
        run_ensemble(SCENARIO, trajectories=tmp_path, **OPTIONS)


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """A scheduler and two worker processes, all on loopback."""
    from distributed import LocalCluster

    run_ensemble(SCENARIO, replicates=1)  # The workers then find the kernels in the cache.
    with LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=50
    ) as scheduler:
        command = [
            sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address,
            "--nthreads", "1", "--no-nanny", "--no-dashboard", "--host", "127.0.0.1",
            "--local-directory", tmp_path_factory.mktemp("dask"),
        ]  # fmt: skip
        processes = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            with cluster.connect(scheduler.scheduler_address) as client:
                client.wait_for_workers(2, timeout=120)
                yield client, processes
        finally:
            for process in processes:
                process.kill()
                process.wait()


@pytest.mark.xdist_group("cluster")
class TestCluster:
    def test_an_experiments_grid_gives_the_local_results(self, dask, cli):
        grid = ["--grid-tests", "20k", "100k", "--relaxation", "1", "--population", "100k"]
        common = [*grid, "--set", "r0=3.4", "--replicates", 50, "--seed", 1, "--no-report"]
        assert cli("timing", *common, "--out", "here")[0] == 0
        assert (
            cli("timing", *common, "--out", "there", "--scheduler", dask[0].scheduler.address)[0]
            == 0
        )
        here, there = (
            experiments.load_results(name).tables["timing"] for name in ("here", "there")
        )
        pd.testing.assert_frame_equal(here, there)

    def test_a_worker_on_another_version_is_refused(self, dask):
        def set_version(version):
            sys.modules["abm.ensembles.blocks"].__version__ = version

        client = dask[0]
        client.run(blocks.build)
        client.run(set_version, "0.0.1", workers=list(client.nthreads())[:1])
        try:
            with pytest.raises(InputError, match=r"has secondwave version 0\.0\.1"):
                run_ensemble(SCENARIO, replicates=1, client=client)
        finally:
            client.run(set_version, blocks.__version__)

    def test_results_survive_a_worker_that_is_killed_part_way(self, dask, tmp_path):
        client, processes = dask
        options, done_at_death = {"replicates": 12_000, "seed": 4, "block_size": 300}, []

        def kill_one():
            deadline = time.monotonic() + 60
            while len(list(tmp_path.glob("block-*"))) < 3 and time.monotonic() < deadline:
                time.sleep(0.005)
            processes[0].kill()
            done_at_death.append(len(list(tmp_path.glob("block-*"))))

        killer = threading.Thread(target=kill_one)
        killer.start()
        remote = run_ensemble(SCENARIO, client=client, checkpoint=tmp_path, **options)
        killer.join()
        assert 3 <= done_at_death[0] < 40
        assert len(client.nthreads()) == 1
        assert remote._reduction.kept == []
        assert_same(remote, run_ensemble(SCENARIO, **options))


def test_an_unreachable_scheduler_is_a_clear_error(cli, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # It never listens, and nobody else can.
        status, _, errors = cli("run", "--scheduler", f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert status == 2
    assert "no Dask scheduler answers" in errors
    assert os.listdir() == []  # noqa: PTH208
