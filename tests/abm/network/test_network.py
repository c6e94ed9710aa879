"""What holds exactly in every replicate of the network engine."""

import copy
import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from abm import CountModel, NetworkModel, run_ensemble
from abm.network.engine import Network
from deterministic import (
    Change,
    Distribution,
    Group,
    InputError,
    Layer,
    ModelWarning,
    Scenario,
    fade_out,
    linear_noise,
    simulate,
)
from deterministic.inputs import daily_inputs
from tests.abm.test_engines import assert_sound
from tests.cities import city, layers
from tests.extensions import allow_idle, everything, extended_scenarios
from tests.own_models import sir
from tests.support import Z, scenarios

TOWN = city(5000, end="2020-08-31", initial_infected=50)
GROUPS = [Group(name="young", share=0.6), Group(name="old", share=0.4)]


def run(scenario, replicates=2, **options):
    return run_ensemble(scenario, replicates=replicates, seed=1, **{"workers": 1} | options)


@st.composite
def any_layers(draw):
    shape = st.sampled_from([{"sizes": 2}, {"sizes": {1: 0.5, 500: 0.5}}, {"contacts": 3}])
    return {
        name: Layer(
            **draw(shape), share=draw(st.sampled_from([0.1, 0.5])), stays=draw(st.booleans()),
            members=draw(st.floats(0.1, 1)), traced=draw(st.sampled_from([0, 0.5, 1])),
        )
        for name in "ab"[: draw(st.integers(0, 2))]
    }  # fmt: skip


@allow_idle
@settings(max_examples=40)
@given(scenario=scenarios(most=300) | extended_scenarios(most=300), layers=any_layers())
def test_people_are_conserved_and_the_counts_are_theirs(scenario, layers):
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        scenario = scenario.replace(layers=layers)
        model = NetworkModel(scenario, rng=1)
        model.run_model()
    assert_sound(scenario, "network")
    counted = model.people()["compartment"].value_counts()
    assert all(model.counts[name] == counted[name] for name in scenario.model.columns())


@pytest.mark.filterwarnings("ignore:.*were scaled")
def test_the_vector_pass_misses_nobody():
    town = everything(3000, 60, grouped=True).with_values(superspreading=10, initial_infected=30)
    home, work = layers().values()
    eager = replace(town.groups[1], contact=1.5)
    town = town.replace(
        groups=[town.groups[0], eager],
        layers={"flat": home, "work": work, "friends": Layer(contacts=4, share=0.2)},
    )
    screened, whole = Network(town, 1, 0), Network(town, 1, 0)
    # Everybody then seems so exposed that they have to be looked at.
    whole.people.exposure[:] += 30_000
    days = daily_inputs(town)
    np.testing.assert_array_equal(screened.advance(days), whole.advance(days))


def test_a_replicate_is_the_same_alone_with_any_workers_and_in_mesa():
    town = TOWN.replace(uncertain={"work.traced": Distribution("uniform", low=0, high=1)})
    ensemble = run(town, 5, workers=2)
    assert ensemble.engine == "network"
    pd.testing.assert_frame_equal(ensemble.waves()[:3], run(town, 3).waves())
    (model := NetworkModel(town, rng=1, replicate=3)).run_model()
    pd.testing.assert_frame_equal(model.trajectory(), ensemble.replicate(3))
    assert model.trajectory()["D"].tolist() == ensemble.trajectories("D")[3].tolist()
    assert ensemble.waves()["total_infections"].nunique() == 5


def test_policies_share_their_replicates_until_they_differ():
    a, b = (run(TOWN.with_policy(relaxation=r)).trajectories("new_infections") for r in (0.2, 1))
    pd.testing.assert_frame_equal(a[:"2020-05-31"], b[:"2020-05-31"])
    assert (a.sum() < b.sum()).all()


def test_paired_replicates_stay_closer_than_others():
    town = sir(
        population=5000, initial_infected=10, days=30, layers={"home": Layer(sizes=4, share=0.4)}
    )
    a, b = (run(own, 40).outcomes["total_infections"] for own in (town, town.replace(contact=0.97)))
    assert np.corrcoef(a, b)[0, 1] > Z / 40**0.5


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copy_of_a_model_goes_on_as_its_original(copied):
    model = NetworkModel(
        TOWN.replace(groups=GROUPS).with_values(tracing_days=3), rng=1, replicate=1
    )
    for _ in range(40):
        model.step()
    twin = copied(model)
    model.run_model()
    twin.run_model()
    pd.testing.assert_frame_equal(twin.trajectory("old"), model.trajectory("old"))


def test_a_run_resumes_from_its_checkpoint(tmp_path, monkeypatch):
    first = run(TOWN, 3, checkpoint=tmp_path)
    monkeypatch.setattr(Network, "run", None)
    again = run(TOWN, 3, checkpoint=tmp_path)
    pd.testing.assert_frame_equal(again.layers(), first.layers())
    pd.testing.assert_frame_equal(again.bands(), first.bands())


def test_people_are_dealt_as_the_layers_say_and_afresh_in_each_replicate():
    own = layers() | {"school": Layer(sizes=30, groups=["young"], members=0.5, share=0.1)}
    town = city(60_000).replace(groups=GROUPS, layers=own)
    model = NetworkModel(town, rng=1)
    cliques = dict(tuple(model.cliques().groupby("layer")))
    assert not any(layer["person"].duplicated().any() for layer in cliques.values())
    assert (cliques["work"].groupby("clique").size() == 20).all()
    assert [len(cliques[name]) for name in ("work", "school")] == [36_000, 18_000]
    assert set(model.people()["group"][cliques["school"]["person"]]) == {"young"}
    homes = cliques["home"].groupby("clique").size().value_counts().sort_index()
    expected = np.array([0.28, 0.16, 0.13, 0.11]) * 60_000 / 2.43
    assert (abs(homes - expected) < Z * expected**0.5).all()
    assert not model.cliques().equals(NetworkModel(town, rng=1, replicate=1).cliques())
    fewer = NetworkModel(town.replace(layers={"work": own["work"]}), rng=1).cliques()
    assert fewer["person"].tolist() == cliques["work"]["person"].tolist()


def test_infection_stays_within_listed_cliques_if_there_is_no_community():
    wards = [list(range(first, first + 10)) for first in range(0, 100, 10)]
    town = sir(
        0.9,
        1000,
        population=100,
        initial_infected=1,
        layers={"ward": Layer(cliques=wards, share=1)},
    )
    model = NetworkModel(town, rng=1)
    (first,) = model.people().query("health == 'infected'").index
    model.run_model()
    reached = model.people().query("health != 'susceptible'").index
    assert reached.tolist() == wards[first // 10]


def test_every_infection_has_a_place_in_every_group():
    ensemble = run(TOWN.replace(groups=GROUPS).with_values(imported_infections=1))
    for part in (ensemble, ensemble.group("old")):
        table = part.layers().filter(like="_infections")
        assert list(table) == [f"{p}_infections" for p in ("home", "work", "community", "imported")]
        assert (table > 0).all(axis=None)
        assert table.sum(axis=1).tolist() == part.waves()["total_infections"].tolist()


def test_a_layer_that_stays_is_the_last_to_go_and_one_that_is_closed_infects_nobody():
    locked = run(TOWN.replace(contact=0.2, reopening=None)).layers()
    assert (locked["home_infections"] > 0).all()
    assert not locked[["work_infections", "community_infections"]].any(axis=None)
    closed = TOWN.replace(layers={**TOWN.layers, "work": replace(TOWN.layers["work"], contact=0)})
    assert not run(closed).layers()["work_infections"].any()


def homes_of_four(**fields):
    """A day of tests finds 500 cases, who infect nobody. Nobody else is ever isolated."""
    return Scenario(
        population=400_000, start="2027-01-01", end="2027-01-06", initial={"I_Si_rec": 500},
        tests=[Change("2027-01-01", 500), Change("2027-01-02", 0)], **fields,
        layers={"home": Layer(sizes=4, share=0.5, traced=1)},
    ).with_values(r0=0, other_illness_rate=0)  # fmt: skip


@pytest.mark.parametrize("steps", [1, 4])
def test_a_case_names_each_of_their_home_once_after_the_delay(steps):
    town = homes_of_four(steps_per_day=steps).with_values(tracing_days=3)
    model = NetworkModel(town, rng=1)
    cases = model.people().query("health == 'infected'").index
    model.step()
    found = model.people().loc[cases].query("compartment in ['KI_rec', 'KR']").index
    model.run_model()
    homes = model.cliques().set_index("person")["clique"]
    named = homes[homes.isin(homes[found])].index.difference(cases)
    assert len(found) > 300
    assert model.trajectory()["contacts_traced"].tolist() == [0, 0, 0, len(named), 0, 0]


def test_a_delay_that_is_not_whole_is_the_mean_of_two():
    traced = run(homes_of_four().with_values(tracing_days=1.25), 1).replicate(0)["contacts_traced"]
    assert traced.to_numpy().nonzero()[0].tolist() == [1, 2]
    assert traced.iloc[2] / traced.sum() == pytest.approx(0.25, abs=Z * (0.25 * 0.75 / 500) ** 0.5)


@pytest.mark.parametrize(
    ("town", "error"),
    [
        (homes_of_four(tracing=600), (1500 * 0.4 * 0.6) ** 0.5),
        (homes_of_four().with_values(**{"home.traced": 0.4}), (1500 * 0.4 * 0.6) ** 0.5),
    ],
)
def test_the_capacity_and_the_chance_of_being_named_thin_the_contacts(town, error):
    assert run(town, 1).replicate(0)["contacts_traced"].sum() == pytest.approx(600, abs=Z * error)


def test_the_reproduction_number_allows_for_those_who_have_more_contact():
    def first(layer):
        town = sir(0.2, population=20_000, initial_infected=1, days=1, layers={"own": layer})
        return run(town).mean()["reproduction_number"].iloc[0]

    assert first(Layer(sizes=4, share=0.5)) == pytest.approx(1, abs=1e-3)
    assert first(Layer(sizes=4, share=1, members=0.5)) == pytest.approx(2, abs=1e-3)
    assert first(Layer(contacts=4, dispersion=0.5, share=1)) == pytest.approx(3.25, abs=1e-3)


def test_imports_alone_make_no_wave_but_uneven_contact_can():
    town = sir(0.15, population=5000, initial_infected=0, parameters={"imported_infections": 1})
    homes = run(town.replace(layers={"home": Layer(sizes=4, share=0.3)}), 20)
    assert homes.trajectories("new_infections").rolling(7).mean().max().min() > 25 / 20
    assert homes.probability()["estimate"] == 0
    few = run(town.replace(layers={"club": Layer(sizes=100, members=0.3, share=0.9)}), 20)
    assert few.probability()["estimate"] == 1


def test_the_order_in_which_layers_are_listed_changes_nothing():
    home, work = TOWN.layers.values()
    other = TOWN.replace(layers={"work": work, "home": home})
    pd.testing.assert_frame_equal(run(other).layers(), run(TOWN).layers())


def test_counts_mix_the_layers_evenly_and_say_so():
    even = TOWN.replace(layers={})
    with pytest.warns(ModelWarning, match="mean field has no cliques.*paper's tracing"):
        pd.testing.assert_frame_equal(simulate(TOWN), simulate(even))
    with pytest.warns(ModelWarning, match="compiled engine has no cliques"):
        counts = run(TOWN, engine="compiled")
    pd.testing.assert_frame_equal(counts.waves(), run(even).waves())
    with pytest.raises(InputError, match="only the network engine"):
        counts.layers()
    with pytest.warns(ModelWarning, match="CountModel has no cliques"):
        CountModel(TOWN)
    for theory in (fade_out, linear_noise):
        with pytest.warns(ModelWarning, match="cliques"):
            theory(TOWN)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (city(70_000_000), "limit of 60,000,000"),
        (city(5_000_000).replace(layers={"a": Layer(contacts=900, share=1)}), "places in cliques"),
        (
            city(40_000).replace(
                layers={"a": Layer(cliques=[(0, k) for k in range(1, 40_000)], share=1)}
            ),
            "somebody is in more cliques",
        ),
    ],
)
def test_what_is_too_large_is_refused(scenario, message):
    with pytest.raises(InputError, match=message):
        run(scenario)
