import errno
import os
import re
import shutil
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest

import experiments
from abm import run_ensemble
from abm.ensembles import blocks, cluster, workers
from abm.ensembles import checkpoint as lock
from abm.ensembles.checkpoint import Checkpoint
from deterministic import Distribution, InputError, ModelWarning, Scenario
from tests.cities import city

SCENARIO = Scenario.nyc(population=10**5, end="2020-06-30").replace(
    uncertain={"r0": Distribution("normal", mean=3.4, sd=0.1)}
)
OPTIONS = {"replicates": 500, "seed": 4, "block_size": 100, "workers": 1}
AGENTS = {
    "scenario": Scenario.nyc(population=3000, end="2020-03-15").with_values(initial_infected=30),
    "engine": "agents", "replicates": 4, "seed": 4, "block_size": 2, "workers": 1,
}  # fmt: skip


def assert_same(a, b):
    pd.testing.assert_frame_equal(a.waves(), b.waves(), check_exact=True)
    pd.testing.assert_frame_equal(a.bands(), b.bands(), check_exact=True)


def forbid_running(monkeypatch):
    monkeypatch.setattr(blocks.Block, "histories", lambda *_: pytest.fail("it was computed again"))


def test_a_resumed_run_equals_an_unbroken_one_and_repeats_no_finished_block(tmp_path, monkeypatch):
    started = []

    def fail_on_the_fourth(block, tell):
        started.append(block.first)
        if block.first >= 300 and failing:
            raise KeyboardInterrupt
        return blocks.reduce_block(block, tell)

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
    assert len(stored) == 500 * SCENARIO.days
    for index in (0, 399, 499):
        rows = stored[stored["replicate"] == index]
        assert list(rows["date"]) == list(SCENARIO.dates.date)
        assert (rows.iloc[:, 2:].to_numpy() == ensemble.replicate(index).to_numpy()).all()
    with pytest.raises(InputError, match="already holds"):
        run_ensemble(SCENARIO, trajectories=tmp_path, **OPTIONS)


def test_a_block_of_another_run_or_from_another_place_is_computed_again(tmp_path):
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"
    unbroken = run_ensemble(SCENARIO, checkpoint=ours, **OPTIONS)
    run_ensemble(SCENARIO.with_policy(relaxation=0.5), checkpoint=theirs, **OPTIONS)
    shutil.copy(theirs / "block-00000100.npz", ours)
    shutil.copy(ours / "block-00000000.npz", ours / "block-00000200.npz")
    assert_same(run_ensemble(SCENARIO, checkpoint=ours, **OPTIONS), unbroken)


def test_a_checkpoint_takes_back_its_own_parquet_parts_and_no_others(tmp_path):
    options = {"scenario": SCENARIO, "replicates": 4, "block_size": 2}
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"
    run_ensemble(**options, seed=2, trajectories=theirs)
    run_ensemble(**options, seed=1, checkpoint=ours, trajectories=ours)
    files = {path: path.read_bytes() for path in tmp_path.glob("*/*.parquet")}
    with pytest.raises(InputError, match="trajectories of another run"):
        run_ensemble(**options, checkpoint=ours, trajectories=theirs)
    (ours / "part-00000002.parquet").write_bytes(b"cut off")
    (ours / ".part-00000002-0.parquet").write_bytes(b"cut off")
    run_ensemble(**options, checkpoint=ours, trajectories=ours)
    assert {path: path.read_bytes() for path in tmp_path.glob("*/*.parquet")} == files


def test_a_resumed_run_of_agents_reads_its_kept_trajectories(tmp_path, monkeypatch):
    run_ensemble(**AGENTS, checkpoint=tmp_path, keep=1)
    # The checkpoint holds too few for this run, and too many for the next.
    whole = run_ensemble(**AGENTS, checkpoint=tmp_path).trajectories("N_An")
    forbid_running(monkeypatch)
    resumed = run_ensemble(**AGENTS, checkpoint=tmp_path, keep=3)
    pd.testing.assert_frame_equal(resumed.trajectories("N_An"), whole.iloc[:, :3])
    assert whole.iloc[-1].nunique() == 4


@pytest.mark.parametrize("first", ["checkpoint", "trajectories"])
@pytest.mark.parametrize("second", ["checkpoint", "trajectories"])
def test_a_folder_in_use_is_refused_and_no_lock_is_left(tmp_path, monkeypatch, first, second):
    def meanwhile(block, tell):
        # Blocks run on another thread, where this is another run.
        with pytest.raises(InputError, match="another run is using"):
            run_ensemble(SCENARIO, replicates=1, **{second: tmp_path / "x" / ".."})
        return blocks.reduce_block(block, tell)

    monkeypatch.setattr(workers, "reduce_block", meanwhile)
    run_ensemble(SCENARIO, replicates=1, **{first: tmp_path})
    assert list(tmp_path.glob(".*")) == []


def test_a_refused_run_leaves_the_lock_with_its_holder_and_no_empty_folders(tmp_path):
    folder = tmp_path / "a" / "b"
    with lock.locked(folder), ThreadPoolExecutor(1) as pool:
        for _ in range(2):
            refusal = pool.submit(run_ensemble, SCENARIO, checkpoint=folder).exception()
            assert "another run is using" in str(refusal)
    assert list(tmp_path.iterdir()) == []


def test_a_run_that_opens_the_lock_as_its_holder_leaves_does_not_share_it(tmp_path, monkeypatch):
    fcntl = pytest.importorskip("fcntl")
    flock = fcntl.flock
    with ExitStack() as first, ExitStack() as second:
        first.enter_context(lock._lock_file(tmp_path / lock.LOCK))

        def after_the_first_has_left(*arguments):
            monkeypatch.setattr(fcntl, "flock", flock)
            first.close()
            flock(*arguments)

        monkeypatch.setattr(fcntl, "flock", after_the_first_has_left)
        holders = 0
        for _ in range(2):
            with suppress(lock.Timeout):
                second.enter_context(lock._lock_file(tmp_path / lock.LOCK))
                holders += 1
        assert holders == 1


@pytest.mark.parametrize("code", ["ENOLCK", "ENOSYS", "EOPNOTSUPP"])
def test_a_disk_without_locks_is_warned_of_and_used_after_a_killed_run(tmp_path, monkeypatch, code):
    def refuse(*_arguments):
        raise OSError(getattr(errno, code), "no locks here")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    (tmp_path / lock.LOCK).touch()  # What `kill -9` leaves.
    with pytest.warns(ModelWarning, match="has no locks"):
        run_ensemble(SCENARIO, replicates=1, checkpoint=tmp_path)
    assert (tmp_path / "block-00000000.npz").exists()


def test_a_lock_ends_with_a_holder_that_is_killed(tmp_path):
    hold = f"from {lock.__name__} import *\nwith locked(Path(input())): input('held')"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", hold], **pipes) as holder:
        print(tmp_path, file=holder.stdin, flush=True)
        assert holder.stdout.read(4) == "held"
        with pytest.raises(InputError, match="another run is using"), lock.locked(tmp_path):
            pass
        holder.kill()
        holder.wait()
    assert (tmp_path / lock.LOCK).exists()
    with lock.locked(tmp_path):
        pass
    assert list(tmp_path.iterdir()) == []


def listening(processes):
    """Return the addresses on which some processes listen."""
    sockets = [each for process in processes for each in process.net_connections()]
    return {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN}


def test_the_manuals_cluster_listens_on_loopback_only(tmp_path):
    from distributed import Client

    page = (Path(__file__).parents[2] / "docs" / "long-runs.md").read_text("utf-8")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = str(free.getsockname()[1])
    started = [
        psutil.Popen([sys.executable, "-m", *line.split()], cwd=tmp_path, stderr=subprocess.DEVNULL)
        for line in re.findall(r"^dask .*", page.replace("8786", port), re.M)
    ]
    try:
        with Client(f"tcp://127.0.0.1:{port}", timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        workers = started[1].children(recursive=True)
        assert listening(started) == listening(workers) == {"127.0.0.1"}
    finally:
        for process in started:
            for each in [process, *process.children(recursive=True)]:
                with suppress(psutil.NoSuchProcess):
                    each.kill()
            process.wait()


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
            "--dashboard-address", "127.0.0.1:0",
            "--local-directory", tmp_path_factory.mktemp("dask"),
        ]  # fmt: skip
        processes = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            with cluster.connect(scheduler.scheduler_address) as client:
                client.wait_for_workers(2, timeout=120)
                pids = [os.getpid(), *(process.pid for process in processes)]
                assert listening(map(psutil.Process, pids)) == {"127.0.0.1"}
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

    def test_agents_come_back_with_their_trajectories(self, dask, monkeypatch):
        options = AGENTS | {"replicates": 2}
        local = run_ensemble(**options)
        forbid_running(monkeypatch)
        assert_same(run_ensemble(**options, client=dask[0]), local)

    def test_a_network_comes_back_with_where_people_were_infected(self, dask):
        options = {"scenario": city(3000, end="2020-06-30"), "replicates": 3, "seed": 1}
        local, remote = run_ensemble(**options), run_ensemble(**options, client=dask[0])
        assert_same(remote, local)
        pd.testing.assert_frame_equal(remote.layers(), local.layers())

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
        options, done_at_death = {"replicates": 4000, "seed": 4, "block_size": 100}, []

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


@pytest.mark.parametrize("lost", ["workers", "scheduler"])
def test_a_lost_cluster_is_said_in_plain_lines_and_the_run_can_be_resumed(cli, monkeypatch, lost):
    from dask import config
    from distributed import LocalCluster

    def save_and_lose(*arguments):
        save(*arguments)
        monkeypatch.setattr(Checkpoint, "save", save)
        if lost == "workers":
            local.sync(local.workers[0].close, executor_wait=False)
        else:
            local.sync(local.scheduler.close)

    save = Checkpoint.save
    monkeypatch.setattr(Checkpoint, "save", save_and_lose)
    monkeypatch.setattr(cluster, "POLL_SECONDS", 0.1)
    monkeypatch.setattr(cluster, "DESERTED_SECONDS", 0.5)
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
    command = ["run", "--replicates", 3000, "--end", "2020-03-20", "--seed", 1, "--no-report"]
    # Else the cluster, as it closes, would look for its scheduler for half a minute.
    with config.set({"distributed.comm.timeouts.connect": "1s"}), LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", host="127.0.0.1",
        dashboard_address="127.0.0.1:0", silence_logs=50,
    ) as local:  # fmt: skip
        status, _, errors = cli(*command, "--scheduler", local.scheduler_address)
    *warned, last = errors.splitlines()
    assert (status, lost in last, "--resume" in last) == (1, True, True)
    assert all(line.startswith("secondwave: warning") for line in warned)
    assert lost == "scheduler" or "waiting up to 0.5 seconds" in warned[0]
    assert cli(*command, "--resume")[0] == 0


def test_an_unreachable_scheduler_is_a_clear_error(cli, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # It never listens, and nobody else can.
        status, _, errors = cli("run", "--scheduler", f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert status == 2
    assert "no Dask scheduler answers" in errors
    assert os.listdir() == []  # noqa: PTH208
