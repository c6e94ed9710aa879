"""Time and memory to read large surveillance files, as ratios to pandas.read_csv."""

import sys
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

from benchmarks.common import in_new_process, show, show_machine, sized

COUNTIES, ROUNDS, MEGABYTES = sized((3200, 5, 49), (10, 1, 0.01))
# Each contender times itself, so that starting Python and importing do not flatter the ratio.
# Libraries load their tables on first use, so both read a file of one row before the clock starts.
TIMED = """
import pathlib, time, warnings, pandas, deterministic
warnings.simplefilter("ignore")
pathlib.Path({clock!r}).write_text("date,deaths\\n2020-03-01,1")
pandas.read_csv({clock!r}), deterministic.read_series({clock!r})
start = time.process_time()
{call}
pathlib.Path({clock!r}).write_text(str(time.process_time() - start))
"""


def write_files(folder: Path, megabytes: float) -> tuple[Path, Path]:
    """Write running totals by county: a row for each date, and a column for each date."""
    rng = np.random.default_rng(1)
    rows = int(megabytes * 1e6 / 45 / COUNTIES)
    # Johns Hopkins kept its tables for 1,143 days.
    days = pd.date_range("2020-01-22", periods=max(rows, 1143))
    cases = rng.poisson(rng.lognormal(2.5, 1.3, COUNTIES), (len(days), COUNTIES))
    totals = {"cases": cases.cumsum(0), "deaths": rng.binomial(cases, 0.02).cumsum(0)}
    places = pd.DataFrame({
        "county": [f"County {i % 1900}" for i in range(COUNTIES)],
        "state": [f"State {i // 64}" for i in range(COUNTIES)],
        "fips": [f"{1001 + 17 * i:05}" for i in range(COUNTIES)],
    })  # fmt: skip
    long = places.iloc[np.tile(places.index, rows)].assign(
        **{name: values[:rows].ravel() for name, values in totals.items()}
    )
    long.insert(0, "date", days[:rows].strftime("%Y-%m-%d").repeat(COUNTIES))
    long.to_csv(folder / "counties.csv", index=False)
    wide = pd.DataFrame(totals["cases"].T, columns=days.strftime("%m/%d/%y"))
    places.join(wide).to_csv(folder / "confirmed.csv", index=False)
    return folder / "counties.csv", folder / "confirmed.csv"


def measure(call: str, clock: Path) -> tuple[float, float]:
    """Return the processor seconds of a call, and the peak megabytes of its process."""
    _, memory = in_new_process(TIMED.format(call=call, clock=str(clock)))
    return float(clock.read_text()), memory


def main(megabytes: float = MEGABYTES) -> None:
    """Read one county, and the sum of all, from each layout."""
    show_machine()
    rows: list[dict[str, object]] = []
    with tempfile.TemporaryDirectory() as folder:
        files = write_files(Path(folder), megabytes)
        for layout, path in zip(("A row a date", "A column a date"), files, strict=True):
            columns = {"positives": "value"} if path == files[1] else {}
            read = f"deterministic.read_series({str(path)!r}, cumulative=True, {columns=}, where="
            calls = {
                "pandas": f"pandas.read_csv({str(path)!r})",
                "one county": read + "{'fips': '01001'})",
                "all counties": read + "{'fips': '*'})",
            }
            runs = [
                {name: measure(call, Path(folder, "clock")) for name, call in calls.items()}
                for _ in range(ROUNDS)
            ]
            medians = {n: [median(run[n][i] for run in runs) for i in (0, 1)] for n in calls}
            for name, (seconds, memory) in medians.items():
                rows.append({
                    "File": f"{layout}, {path.stat().st_size / 1e6:.0f} MB",
                    "Read": name,
                    "Seconds": f"{seconds:.2f} ({seconds / medians['pandas'][0]:.1f})",
                    "Peak MB": f"{memory:.0f} ({memory / medians['pandas'][1]:.1f})",
                })  # fmt: skip
    show("Reading running totals. In brackets is the ratio to pandas.", rows)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
