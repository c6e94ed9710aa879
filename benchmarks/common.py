"""Timing, memory and tables for the benchmarks."""

import atexit
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from statistics import median
from typing import Any, TypeVar

import pandas as pd
from llvmlite import binding

from abm.ensembles.workers import resolve_workers
from experiments.output.wording import as_text

HERE = Path(__file__).resolve().parents[1]
RELEASE = "e54b05c"
# `make bench SIZE=tiny` only shows that every benchmark still runs. Its figures mean nothing.
TINY = os.environ.get("BENCH_SIZE") == "tiny"
K = TypeVar("K")
T = TypeVar("T")
Clock = Callable[[], float]


def sized(full: T, tiny: T) -> T:
    """Choose by the size at which the benchmarks run."""
    return tiny if TINY else full


def cpu_time() -> float:
    """Return the processor seconds of this process and its finished children."""
    return sum(os.times()[:4])


def turns(
    contenders: Mapping[K, Callable[[], object]], rounds: int, *clocks: Clock
) -> list[dict[K, float]]:
    """Return each one's median by each clock. They take turns, so a slow spell hits all alike."""
    times: dict[K, list[Any]] = {name: [] for name in contenders}
    for _ in range(sized(rounds, 1)):
        for name, run in contenders.items():
            start = [clock() for clock in clocks]
            run()
            times[name].append([clock() - at for clock, at in zip(clocks, start, strict=True)])
    return [
        {name: median(own[place] for own in found) for name, found in times.items()}
        for place in range(len(clocks))
    ]


def race(
    contenders: Mapping[K, Callable[[], object]], rounds: int = 5, clock: Clock = time.process_time
) -> dict[K, float]:
    """Return each one's median seconds, in `turns`. By default they are processor seconds."""
    return turns(contenders, rounds, clock)[0]


def cold(cache: str) -> dict[str, str]:
    """Return an environment in which the kernels are compiled afresh, into the folder `cache`."""
    return dict(os.environ) | sized({"NUMBA_CACHE_DIR": cache}, {})


def in_new_process(code: str, env: Mapping[str, str] | None = None) -> tuple[float, float]:
    """Return the seconds and peak megabytes of a fresh interpreter that runs `code`."""
    # A child inherits its parent's peak in getrusage, so ask the kernel for its own.
    report = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    script = code + "\n" + (report if sys.platform == "linux" else "print('nan')")
    start = time.perf_counter()
    output = subprocess.check_output([sys.executable, "-c", script], env=env, text=True)
    return time.perf_counter() - start, float(output.split()[-1]) * 1024 / 1e6


def show(title: str, rows: list[dict[str, object]]) -> None:
    """Print a table."""
    print(as_text([title, pd.DataFrame(rows).fillna("")]), end="\n\n", flush=True)


def show_machine() -> None:
    """Print what the figures were measured on."""
    features = binding.get_host_cpu_features()
    vectors = next((name for name in ("avx512f", "avx2", "neon") if features.get(name)), "neither")
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "mesa"))
    print(
        f"{binding.get_host_cpu_name()} ({vectors}), {resolve_workers(None)} cores, "
        f"Python {platform.python_version()}, {versions}\n"
    )


@cache
def released() -> Path:
    """Unpack the release that speed is measured against, and return its folder."""
    if TINY:  # This checkout stands in, since its kernels are compiled.
        return HERE
    folder = Path(tempfile.mkdtemp(prefix="secondwave-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    archive = subprocess.run(["git", "archive", RELEASE], cwd=HERE, capture_output=True)
    if archive.returncode:
        sys.exit(f"this benchmark needs a clone whose history has the release, {RELEASE}")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder
