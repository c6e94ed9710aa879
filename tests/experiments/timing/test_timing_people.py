import pytest

from deterministic import Scenario
from experiments import study_timing
from experiments.timing import study

pytestmark = pytest.mark.filterwarnings("ignore:the exits from a compartment")


def test_agents_get_a_grid_that_they_can_reach_and_counts_split_the_variance(monkeypatch):
    monkeypatch.setattr(study, "AGENT_POPULATION", 500)
    monkeypatch.setattr(study, "AGENT_REPLICATES", 2)
    city = Scenario(population=10**6, start="2020-01-01", end="2020-03-31", initial_infected=20_000)
    city = city.with_values(r0=6, contact_drift=0.05)
    results = study_timing(city, engine="agents", seed=1, workers=1, limit=city.end)
    timing = results.tables["timing"]
    assert set(timing["population"]) == {500}
    assert len(timing.groupby(["tests", "relaxation"])) == 4
    assert results.summary["variance"]["parameter_draws"] == 1000
    words = " ".join(str(results).split())
    assert "2 replicates of 500 people" in words
    assert "come from counts" in words
