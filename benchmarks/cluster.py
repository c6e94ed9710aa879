"""What a Dask cluster costs, against threads on the same cores."""

from functools import partial
from time import perf_counter

from distributed import Client

from abm import run_ensemble
from abm.ensembles.workers import resolve_workers
from benchmarks.common import race, show, sized
from deterministic import Scenario


def main() -> None:
    """Print a table."""
    run, rows = partial(run_ensemble, Scenario.nyc(), seed=1, progress=False), []
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=resolve_workers(None), threads_per_worker=1, **loopback) as client:
        run(), run(client=client)
        for count in sized((1000, 10_000, 100_000), (10,)):
            ways = {"Threads": None, "Cluster": client}
            seconds = race(
                {k: partial(run, replicates=count, client=v) for k, v in ways.items()},
                3,
                perf_counter,
            )
            rows.append({"Replicates": f"{count:,}", **{k: f"{v:.2f}" for k, v in seconds.items()}})
    show("Seconds.", rows)


if __name__ == "__main__":
    main()
