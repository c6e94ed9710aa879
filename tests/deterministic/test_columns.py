import numpy as np
import pytest

from deterministic import Draws, InputError
from deterministic.scenario.uncertainty import States


@pytest.mark.parametrize("bad", [True, "1", None, np.nan, np.inf, -1, 1.5])
def test_one_bad_number_in_a_long_column_is_named(bad):
    column = [0, 1.0, bad, np.float64(1)]
    with pytest.raises(InputError, match="seasonality in row 3 of draws"):
        Draws({"seasonality": column})
    with pytest.raises(InputError, match=r"states\.D must"):
        States({"D": column})


@pytest.mark.parametrize("kind", [np.float64, np.float32, np.int64])
def test_any_kind_of_number_is_kept_as_pythons_own(kind):
    columns = States(dict.fromkeys(("D", "drift"), np.array([1, 2], dtype=kind))).columns
    assert repr(dict(columns)) == "{'D': (1, 2), 'drift': (1.0, 2.0)}"
