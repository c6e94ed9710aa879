import os
import subprocess
import sys
import warnings
from functools import cache

import numba
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from abm import run_ensemble
from abm.compiled import jit, simd
from abm.engines import ENGINES
from abm.estimates import standard_deviation
from deterministic import Change, ModelWarning, Reclosing, Scenario, Schedule
from deterministic.inputs import make_inputs
from tests.support import (
    Z,
    disagreements,
    plant_rate_error,
    run_chain,
    run_compiled,
    scenarios,
    with_every_option,
)

SMALL = Scenario.nyc(population=20_000)


def assert_sound(scenario, engine):
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        ensemble = run_ensemble(scenario, replicates=3, seed=1, engine=engine, workers=1)
    counts = {
        name: ensemble.trajectories(name).to_numpy()
        for name in (*scenario.model.columns(), "new_deaths")
    }
    assert min(series.min() for series in counts.values()) >= 0
    assert (sum(counts[name] for name in scenario.model.columns()) == scenario.population).all()
    assert (counts["D"] == scenario.initial.get("D", 0) + counts["new_deaths"].cumsum(axis=0)).all()


@pytest.mark.parametrize("engine", ["compiled", "numpy"])
@given(scenario=scenarios())
def test_people_are_conserved_and_no_count_is_negative(engine, scenario):
    assert_sound(scenario, engine)


@settings(max_examples=30)
@given(scenario=scenarios(most=200))
def test_agents_are_conserved_too(scenario):
    assert_sound(scenario, "agents")


@given(scenario=scenarios())
def test_without_chance_the_compiled_engine_is_the_mean_field(scenario):
    inputs = make_inputs(scenario)
    np.testing.assert_array_equal(run_compiled(inputs, None), run_chain(inputs))


@cache
def error_of_sd(population):
    large = run_ensemble(Scenario.nyc(population=population), replicates=10_000, seed=2, keep=0)
    return standard_deviation(large.outcomes["total_deaths"])[1]


@pytest.mark.xdist_group("reference")
@pytest.mark.parametrize(
    ("population", "mean", "sd", "wave", "sd_infections", "sd_deaths"),
    [
        (8_551, 167, 111, 0.69, 16.0, 17.4),
        (85_510, 2_472, 197, 1, 5.6, 6.8),
        (855_097, 25_193, 540, 1, 1.7, 2.7),
        (8_550_971, 252_319, 1_686, 1, 0.6, 1.1),
    ],
)
@pytest.mark.parametrize(("engine", "replicates"), [("compiled", 4000), ("numpy", 600)])
def test_the_reference_ensembles_come_out(
    engine, replicates, population, mean, sd, wave, sd_infections, sd_deaths
):
    scenario = Scenario.nyc(population=population, end="2021-06-30")
    ensemble = run_ensemble(scenario, replicates=replicates, seed=1, engine=engine, keep=replicates)
    # The reference has the sampling error of 10,000 replicates, and is rounded.
    both = Z * np.sqrt(1 + replicates / 10_000)
    deaths = ensemble.trajectories("D").loc["2020-09-30"].to_numpy()
    # Rare late waves make the SD's error larger than a small sample shows, so a large one gives it.
    error = error_of_sd(population) * np.sqrt(10_000 / replicates)
    assert deaths.mean() == pytest.approx(mean, abs=both * sd / replicates**0.5 + 0.5)
    assert deaths.std(ddof=1) == pytest.approx(sd, abs=both * error + 0.5)
    reach = both * np.sqrt(wave * (1 - wave) / replicates) + 0.005
    assert ensemble.probability()["estimate"] == pytest.approx(wave, abs=reach)
    timing = ensemble.timing()
    for event, expected in (("peak_infections", sd_infections), ("peak_deaths", sd_deaths)):
        reach = both * timing.loc[event, "sd_error"] + 0.05
        assert timing.loc[event, "sd_seen"] == pytest.approx(expected, abs=reach)


@pytest.mark.parametrize("scenario", [SMALL, with_every_option(SMALL), Scenario.nyc()])
def test_the_two_count_engines_follow_one_law(scenario):
    plain = run_ensemble(scenario, replicates=1500, seed=1, engine="numpy", keep=0)
    assert disagreements(plain, run_ensemble(scenario, replicates=4000, seed=1, keep=0)) == []


def test_that_comparison_catches_a_one_percent_error(monkeypatch):
    plant_rate_error(monkeypatch, "1/incubation_days", 1.01)
    runs = [
        run_ensemble(Scenario.nyc(), replicates=300, seed=1, engine=e)
        for e in ("compiled", "numpy")
    ]
    assert "total_infections" in disagreements(*runs)


@pytest.mark.parametrize("engine", ENGINES)
def test_options_that_are_idle_change_no_draw(engine):
    scenario = Scenario.nyc(population=5000, end="2020-07-15")
    idle = scenario.with_values(test_sensitivity=1, imported_infections=0).replace(
        tracing=Schedule([Change(scenario.start, 1e9)]),
        reclosing=Reclosing(close_above=1e5, release_below=1),
    )
    a, b = (
        run_ensemble(s, replicates=2, seed=3, engine=engine, workers=1) for s in (scenario, idle)
    )
    pd.testing.assert_frame_equal(a.bands(), b.bands(), check_exact=True)


@pytest.mark.parametrize("engine", ENGINES)
def test_every_engine_scales_exits_and_says_so(engine):
    scenario = Scenario(population=900, start="2020-01-01", end="2020-01-01", initial={"R_Ai": 900})
    scenario = scenario.with_values(quarantine_days=1, other_illness_rate=0.5)
    with pytest.warns(ModelWarning, match="in 20 of 20 replicates"):
        mean = (
            run_ensemble(scenario, replicates=20, seed=1, engine=engine, workers=1).mean().iloc[0]
        )
    assert mean["R_Ai"] == 0
    assert mean["R_Si"] == pytest.approx(300, abs=Z * np.sqrt(200 / 20))


def test_a_processor_without_vector_extensions_gives_the_same_replicates(tmp_path):
    code = (
        "import gc; gc.disable()\n"
        "from abm import run_ensemble; from deterministic import Scenario\n"
        "ensemble = run_ensemble(Scenario.nyc(population=10**6), replicates=300, seed=1)\n"
        "print(ensemble.waves().to_csv())"
    )
    plain = {
        "NUMBA_CPU_NAME": "generic",
        # It takes the stride that this processor does not. Without SSE3, LLVM drops AVX-512 again.
        "NUMBA_CPU_FEATURES": "+avx512f,-sse3" if simd.STRIDE == simd.WIDTH else "",
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    theirs = subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | plain, text=True
    )
    ours = run_ensemble(Scenario.nyc(population=10**6), replicates=300, seed=1).waves().to_csv()
    assert theirs.split() == ours.split()


def test_kernels_compile_when_no_cache_folder_can_be_written(monkeypatch):
    def refuse(_locator):
        raise PermissionError

    def double(x):
        return 2 * x

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", refuse)
    with pytest.raises(RuntimeError):
        numba.njit(cache=True)(double)
    assert jit.kernel(double)(4) == 8
