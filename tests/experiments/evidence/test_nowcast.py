import numpy as np
import pytest

from experiments.evidence.nowcast import Revisions, learn_completion


def revisions(shares, releases=12):
    """A place of 1,000 a week, of which these shares are in after 0 and 7 days."""
    known = {7 * age: 1000 * share for age, share in enumerate(shares)}
    ages = np.array([(7 * a, 7 * (a + ago)) for ago in range(1, releases) for a in range(3)]).T
    return Revisions(*ages, *np.vectorize(lambda age: known.get(age, 1000.0), "d")(ages))


@pytest.mark.parametrize("shares", [(0.9, 0.97), (0.4, 0.8), (1.1, 1)])
def test_the_completeness_of_each_week_is_learned(shares):
    (found,) = learn_completion([revisions(shares)])
    np.testing.assert_allclose(np.exp(-found.mean[[0, 7, 14]]), [*shares, 1], rtol=0.02)


def test_a_place_without_earlier_releases_borrows_the_others_completeness():
    nothing = Revisions(*np.zeros((2, 0), dtype=int), *np.zeros((2, 0)))
    assert np.exp(-learn_completion([nothing, revisions([0.8])])[0].mean[0]) == pytest.approx(
        0.8, 0.02
    )
    assert not learn_completion([nothing])[0].mean.any()
