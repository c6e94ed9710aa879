"""Sending blocks to a Dask cluster."""

import logging
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from abm.ensembles.blocks import build
from deterministic import InputError, ModelWarning, checks

CONNECT_SECONDS = 5
# Long enough for a worker that died to be started again.
DESERTED_SECONDS = 60
POLL_SECONDS = 2
_NO_WORKERS = "the cluster has lost all its workers"
_NO_SCHEDULER = "the cluster's scheduler has stopped answering"


def connect(address: str) -> Any:
    """Return a client of the scheduler at `address`."""
    checks.require("distributed", "cluster", "a scheduler")
    from distributed import Client

    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}); "
            "check the address, such as tcp://127.0.0.1:8786, and that it is running"
        ) from None


@contextmanager
def quiet_client(address: str) -> Iterator[Any]:
    """Yield a client that logs no tracebacks, since a lost connection is raised as an error."""
    with connect(address) as client:
        # Its threads may log until the process ends.
        for handler in logging.getLogger("distributed").handlers:
            handler.setLevel(logging.CRITICAL)
        yield client


def check_workers(client: Any) -> int:
    """Refuse a cluster with no workers, or with other code than ours. Returns its threads."""
    if _trouble(client) == _NO_SCHEDULER:
        raise ConnectionError(_NO_SCHEDULER)
    try:
        client.wait_for_workers(1, timeout=CONNECT_SECONDS)
    except TimeoutError:
        raise InputError("the scheduler has no workers; start some with `dask worker`") from None
    try:
        builds = client.run(build)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"a worker cannot import secondwave {build()} ({error}); install it on every worker"
        ) from None
    for worker, theirs in builds.items():
        if theirs != build():
            raise InputError(
                f"worker {worker} has secondwave version {theirs}, and this machine {build()}; "
                "install the same version everywhere"
            )
    return int(sum(client.nthreads().values()))


def submit(client: Any, function: Callable[[Any], Any], item: Any) -> Any:
    """Send a piece of work to the cluster. Returns its future."""
    try:
        return client.submit(function, item, pure=False)
    except Exception:
        # A client that has lost its scheduler raises errors of several kinds.
        if client.status == "running":
            raise
        raise ConnectionError(_NO_SCHEDULER) from None


def wait_for(client: Any, future: Any) -> Any:
    """Return a future's result. Dask alone would wait for ever once all its workers are gone."""
    from distributed import KilledWorker

    staffed, said = time.monotonic(), None
    while True:
        try:
            return future.result(timeout=POLL_SECONDS)
        except (CancelledError, KilledWorker) as error:
            if _trouble(client) == _NO_SCHEDULER:
                raise ConnectionError(_NO_SCHEDULER) from None
            raise ConnectionError(f"the cluster gave up a piece of work ({error})") from None
        except TimeoutError:
            trouble = _trouble(client)
        if trouble is None:
            staffed = time.monotonic()
        elif trouble != said:
            message = f"{trouble}; waiting up to {DESERTED_SECONDS:g} seconds"
            warnings.warn(message, ModelWarning, stacklevel=2)
        elif time.monotonic() - staffed > DESERTED_SECONDS:
            raise ConnectionError(f"{trouble}, and {DESERTED_SECONDS:g} seconds have passed")
        said = trouble


def _trouble(client: Any) -> str | None:
    """Say why a cluster can do no work, if it cannot."""
    if client.status != "running":
        return _NO_SCHEDULER
    try:
        return None if client.nthreads(callback_timeout=CONNECT_SECONDS) else _NO_WORKERS
    except (OSError, CancelledError, AttributeError):  # The client drops a lost scheduler's handle.
        return _NO_SCHEDULER
