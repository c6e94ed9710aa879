"""The learners: their features, their stored form, and what they have been taught."""

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import HistGradientBoostingRegressor

from benchmarks import teaching
from experiments.learning import guesses
from experiments.learning.features import OFFSET, Signals
from experiments.learning.guesses import guess
from experiments.learning.learners import Learners, taught
from tests.support import Z


def signals(counts, end="2026-04-18", name="admissions", **others):
    counts = np.asarray(counts, dtype=float).reshape(len(counts), -1)
    return Signals(
        {name: counts, **others}, name, pd.date_range(end=end, periods=len(counts), freq="7D")
    )


def guessed(*given, **options):
    found = signals(*given, **options)
    return guess(found, np.zeros(found.seen.shape[1]))


def middle(own, weeks):
    return np.exp(np.mean([median[weeks - 1] for median in own.medians.values()])) - OFFSET


def winters(weeks, places=1, peak=30):
    distance = (np.arange(weeks) - peak + 26) % (365.25 / 7) - 26
    level = 40 + 2000 * np.exp(-((distance / 6) ** 2))
    return np.random.default_rng(1).poisson(level[:, None], (weeks, places)).astype(float)


def test_no_feature_depends_on_a_later_week():
    counts = winters(170, places=3)
    counts[40:43, 1] = np.nan
    week, place, ahead = (
        each.ravel() for each in np.meshgrid([3, 41, 60, 119], range(3), [1, 9, 52, 80])
    )
    whole = signals(counts, deaths=counts // 9).rows(week, place, ahead)[1]
    end = pd.Timestamp("2026-04-18") - pd.Timedelta(weeks=50)
    cut = signals(counts[:120], end, deaths=counts[:120] // 9).rows(week, place, ahead)[1]
    np.testing.assert_array_equal(cut, whole)


def test_the_stored_trees_predict_as_the_library_does(monkeypatch):
    random, fitted = np.random.default_rng(1), []
    rows = random.normal(size=(3000, 4)).astype(np.float32)
    rows[random.random(rows.shape) < 0.2] = np.nan
    answers = np.nan_to_num(rows[:, 0] * rows[:, 1], nan=3)
    fit = HistGradientBoostingRegressor.fit
    monkeypatch.setattr(
        HistGradientBoostingRegressor, "fit", lambda *given: fitted.append(fit(*given)) or fitted[0]
    )
    learners = Learners(teaching.boost("some", rows, answers, 10, 64))
    np.testing.assert_allclose(learners.trees("some", rows), fitted[0].predict(rows), atol=1e-5)


def test_what_is_shipped_was_taught_on_todays_features_and_knows_its_misses():
    names, rows, (ahead, _, reported) = teaching.lessons(25, "a test")
    learners = taught()
    assert names == list(learners.arrays["features"])
    changes = learners.changes(rows, ahead)
    for change in changes.values():
        assert np.abs(reported - change).mean() < np.abs(reported).mean()
    change = np.mean(list(changes.values()), axis=0)
    sizes = np.abs(reported - change) / learners.miss(rows, change)
    # Rows of one virus miss together, so each virus counts once.
    viruses = np.array([part.mean() for part in np.array_split(sizes, 25)])
    assert abs(viruses.mean() - 1) < Z * viruses.std() / 5 < abs(viruses.mean() * 1.5 - 1)


def test_earlier_years_foretell_a_rise_that_has_not_begun_even_in_a_southern_winter():
    counts = winters(3 * 52 + 17)
    (years,), (without,) = (guessed(rows, "2026-04-18") for rows in (counts, counts[-14:]))
    assert middle(years, 12) > 4 * counts[-1, 0] > middle(without, 12)


def test_other_places_show_where_a_place_without_news_is_going():
    def fourth_week(growth):
        others = np.r_[np.ones(16), growth ** np.arange(1, 5)][:, None] * np.full(5, 500)
        own = np.random.default_rng(1).poisson(20, (20, 1))
        return middle(guessed(np.hstack([own, others]).round())[0], 4)

    assert 1.1 * fourth_week(0.75) < fourth_week(1) < fourth_week(1.3) / 1.1


def test_positives_give_warning_of_deaths():
    deaths = np.random.default_rng(1).poisson(50, (20, 1))

    def third_week(growth):
        positives = 3000 * np.r_[np.ones(17), growth ** np.arange(1, 4)][:, None]
        return middle(guessed(deaths, name="deaths", positives=positives)[0], 3)

    assert 1.2 * third_week(0.7) < third_week(1) < third_week(1.4) / 1.2


def test_a_pattern_that_no_simulation_has_is_learned_from_the_places_past(monkeypatch):
    saw = 500 * 1.25 ** (np.arange(4 * 52 + 3) % 7)
    counts = np.random.default_rng(1).poisson(saw[:-2, None], (len(saw) - 2, 10))

    def miss():
        return abs(guessed(counts)[0].medians["trees"][1] - np.log(saw[-1]))

    corrected = miss()
    monkeypatch.setattr(guesses, "_CORRECTED_WEEKS", (999, 1000))
    assert corrected < miss() / 2


@pytest.mark.parametrize("step", [0.1, 0.3])
def test_the_ranges_are_as_wide_as_the_places_own_misses(step):
    logs = 7 + np.random.default_rng(1).normal(0, step, (44, 300)).cumsum(axis=0)
    found = guessed(np.exp(logs[:40]).round())
    paths = np.array([own.paths(4, 100, np.random.default_rng(1))["trees"][-1] for own in found])

    def held(paths):
        low, high = np.quantile(paths, [0.25, 0.75], axis=1)
        return np.mean((low < np.exp(logs[-1])) & (np.exp(logs[-1]) < high))

    halved = np.sqrt(paths * np.median(paths, axis=1, keepdims=True))
    assert abs(held(paths) - 0.5) < Z * 0.5 / np.sqrt(300) < abs(held(halved) - 0.5)


@pytest.mark.parametrize("together", [0.1, 0.8])
def test_how_far_places_miss_together_is_learned(together):
    random = np.random.default_rng(1)
    noise = together**0.5 * random.normal(size=(50, 1)) + (1 - together) ** 0.5 * random.normal(
        size=(50, 20)
    )
    assert (guessed(5000 * np.exp(0.2 * noise))[0].together > 0.5) == (together > 0.5)
