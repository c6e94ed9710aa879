import pandas as pd
import pytest

from deterministic import read_series


@pytest.fixture
def read(tmp_path):
    """Read text, or bytes, as a file."""

    def run(content, saved_as="utf-8", name="d.csv", **options):
        data = content if isinstance(content, bytes) else content.encode(saved_as)
        (tmp_path / name).write_bytes(data)
        return read_series(tmp_path / name, **options)

    return run


@pytest.fixture
def daily():
    """Write values from Monday 6 April 2020. None leaves a row out."""

    def write(values, header="date,deaths"):
        days = pd.date_range("2020-04-06", periods=len(values))
        rows = [f"{d:%F},{v}" for d, v in zip(days, values, strict=True) if v is not None]
        return "\n".join([header, *rows])

    return write
