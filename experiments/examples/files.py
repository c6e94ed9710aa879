"""The example scenarios, as files to start from."""

from os import PathLike
from pathlib import Path

from deterministic import InputError, Scenario, checks

EXAMPLES = Path(__file__).parent
# Each example, and the data files that go beside it.
_DATA = {
    "nyc": (),
    "uncertain": (),
    "town": ("town_simulated.csv",),
    "today": (),
    "county": ("county_simulated.csv",),
    "ages": (),
    "towns": (),
}


def load_example(example: str) -> Scenario:
    """Read one of the examples."""
    return Scenario.load(EXAMPLES / f"{example}.toml")


def write_example(path: str | PathLike[str], example: str = "nyc") -> list[Path]:
    """Write a commented scenario file, and any data that go with it: `secondwave init`.

    The examples are "nyc", "uncertain", "town", "today", "county", "ages" and "towns".
    Returns the paths. No file is ever replaced.
    """
    checks.known("example", [example], _DATA)
    path = Path(path)
    files = {path: f"{example}.toml", **{path.parent / name: name for name in _DATA[example]}}
    for target in files:
        if target.exists():
            raise InputError(f"{target} exists already; move it, or choose another name")
    written = []
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        for target, name in files.items():
            with target.open("xb") as file:
                written.append(target)
                file.write((EXAMPLES / name).read_bytes())
    except OSError as error:
        for target in written:
            target.unlink()
        raise InputError(f"{path} cannot be written: {error.strerror}") from None
    return written
