"""Timing, memory and tables for the benchmarks."""

import platform
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from importlib.metadata import version
from statistics import median

import pandas as pd
from llvmlite import binding

from abm.ensembles.workers import resolve_workers
from experiments.output.wording import as_text


def race(contenders: Mapping[str, Callable[[], object]], rounds: int = 5) -> dict[str, float]:
    """Return each one's median seconds. They take turns, so that a slow spell hits all alike."""
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, run in contenders.items():
            start = time.perf_counter()
            run()
            times[name].append(time.perf_counter() - start)
    return {name: median(seconds) for name, seconds in times.items()}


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
