"""Sending blocks to a Dask cluster."""

import time
from concurrent.futures import CancelledError
from typing import Any

from abm.ensembles.blocks import build
from deterministic import InputError, checks

CONNECT_SECONDS = 5
# Long enough for a worker that died to be started again.
DESERTED_SECONDS = 60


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


def check_workers(client: Any) -> int:
    """Refuse a cluster with no workers, or with other code than ours. Returns its threads."""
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


def wait_for(client: Any, future: Any) -> Any:
    """Return a future's result. Dask alone would wait for ever once all its workers are gone."""
    from distributed import KilledWorker

    staffed = time.monotonic()
    while True:
        try:
            return future.result(timeout=2)
        except (CancelledError, KilledWorker) as error:
            raise ConnectionError(f"the cluster gave up a block ({error})") from None
        except TimeoutError:
            if client.nthreads():
                staffed = time.monotonic()
            elif time.monotonic() - staffed > DESERTED_SECONDS:
                raise ConnectionError("the cluster has lost all its workers") from None
