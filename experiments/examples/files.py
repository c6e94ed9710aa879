"""The example scenarios, as files to start from."""

from os import PathLike
from pathlib import Path

from deterministic import InputError, Scenario, checks

EXAMPLES = Path(__file__).parent
# Each example, and the files that go beside it: its data, or its base.
_BESIDE = {
    "nyc": (),
    "uncertain": (),
    "town": ("town_simulated.csv",),
    "today": (),
    "county": ("county_simulated.csv",),
    "winter": ("winter_simulated.csv",),
    "ages": (),
    "towns": (),
    "flu": (),
    "rsv": (),
    "covid": (),
    "variant": ("covid.toml",),
    "homes": (),
    "icu": (),
    "sir": (),
    "seirs": (),
}


def load_example(example: str) -> Scenario:
    """Read one of the examples."""
    return Scenario.load(EXAMPLES / f"{example}.toml")


def write_example(path: str | PathLike[str], example: str = "nyc") -> list[Path]:
    """Write a commented scenario file, and any files that go with it: `secondwave init`.

    The examples are "nyc", "uncertain", "town", "today", "county", "winter", "ages", "towns",
    "flu", "rsv", "covid", "variant", "homes", "icu", "sir" and "seirs". Returns the paths written,
    and replaces no file.
    """
    checks.known("example", [example], _BESIDE)
    path = Path(path)
    if path.exists():
        raise InputError(f"{path} exists already; move it, or choose another name")
    if path.name in _BESIDE[example]:
        raise InputError(f"this example needs a {path.name} beside it; choose another name")
    files, written = {path: f"{example}.toml"}, []
    try:
        for name in _BESIDE[example]:
            if not (target := path.parent / name).exists():
                files[target] = name
            elif target.read_bytes() != (EXAMPLES / name).read_bytes():
                raise InputError(
                    f"{target} exists already, and is not the one that this example needs; "
                    "move it, or choose another folder"
                )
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
