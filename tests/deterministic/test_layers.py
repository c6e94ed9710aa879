"""Layers in a scenario: their forms, their files and their refusals."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from deterministic import (
    Change,
    Group,
    InputError,
    Layer,
    ModelWarning,
    Scenario,
    Setting,
    describe_disease,
    simulate,
)
from deterministic.scenario.fields import contacts_of
from deterministic.scenario.layers import listed_people
from tests.cities import city
from tests.own_models import sir

PLAIN = Scenario.nyc(population=10)
GROUPS = [Group(name="a", share=0.4), Group(name="b", share=0.6)]
PAIRS = [[0, 1], [1, 2], [7, 9]]
evenly = pytest.mark.filterwarnings("ignore:.*has no cliques")


def load(tmp_path, text, **files):
    for name, content in files.items():
        (tmp_path / f"{name}.csv").write_text(content, encoding="utf-8")
    (path := tmp_path / "own.toml").write_text(text, encoding="utf-8")
    return Scenario.load(path)


def from_file(tmp_path, content, more=""):
    text = f'base = "nyc"\npopulation = 10\n[layers.ward]\nfile = "ward.csv"\nshare = 0.1\n{more}'
    return load(tmp_path, text, ward=content)


@pytest.mark.parametrize(
    "source",
    [
        {"cliques": [(9, 7), (2, 1), (1, 0), (5,)]},
        {"file": nx.Graph(PAIRS)},
        {"cliques": nx.MultiDiGraph([*PAIRS, [1, 0], [4, 4]])},
        {"file": nx.to_pandas_edgelist(nx.Graph(PAIRS))},
        {"file": pd.DataFrame({"Person": [0, 1, 1, 2, 9, 7, 3], "Household": [*"xxyyzz", None]})},
        {
            "file": pd.DataFrame(PAIRS, columns=["u", "v"]),
            "columns": {"source": "u", "target": "v"},
        },
    ],
)
def test_every_form_of_the_same_cliques_is_one_layer(source):
    assert Layer(share=0.1, **source) == Layer(share=0.1, cliques=PAIRS)


@pytest.mark.parametrize(
    "content",
    [
        "source,target\n0,1\n1,2\n7,9\n",
        "Contacts on the ward\n\nFrom;To;day\n9;7;1\n\n1;0;1\n0;1;2\n2.0;1;2\n",
        "\ufeffperson,clique\n0,a\n1,a\n1,b\n2,b\n3,\n7,c\n9,C\n",
    ],
)
def test_files_as_people_save_them_give_those_cliques(tmp_path, content):
    assert from_file(tmp_path, content).layers["ward"] == Layer(share=0.1, cliques=PAIRS)


def test_a_stray_word_among_numbers_is_refused(tmp_path):
    with pytest.raises(InputError, match="row 3, column 'target': '#REF!' is not a number"):
        from_file(tmp_path, "source,target\n0,1\n1,#REF!\n")


def test_a_name_is_the_same_person_in_every_layer(tmp_path):
    ward = from_file(tmp_path, "source,target\nZoë,Ann\nAnn,Bo\n").layers["ward"]
    home = Layer(cliques=[["Al", "Zoë"]], share=0.1)
    members = listed_people({"ward": ward, "home": home}, 10, grouped=False)
    assert {name: own.tolist() for name, own in members.items()} == {
        "ward": [1, 2, 1, 3],
        "home": [0, 3],
    }
    badges = from_file(tmp_path, "i,j\n1157,1232\n", "names = true").layers
    assert listed_people(badges, 10, grouped=False)["ward"].tolist() == [0, 1]


def test_numbers_that_can_only_count_from_one_do():
    layers = {"ward": Layer(cliques=[[1, 10]], share=0.1)}
    assert listed_people(layers, 10, grouped=True)["ward"].tolist() == [0, 9]


@pytest.mark.parametrize(
    "ward",
    [
        Layer(cliques=PAIRS, share=0.1, contact=[Change("2020-04-01", 0)]),
        Layer(file=nx.grid_2d_graph(2, 3), share=0.1),
        Layer(contacts=3, dispersion=0.5, members=0.9, share=0.1, contact=0.5),
    ],
)
def test_a_saved_scenario_is_complete_in_itself(tmp_path, ward):
    scenario = city(10, tracing_days=2)
    scenario = scenario.replace(layers={**scenario.layers, "the ward": ward})
    scenario.save(tmp_path / "saved.toml")
    assert Scenario.load(tmp_path / "saved.toml") == scenario
    assert "layer the ward" in str(scenario)


def test_a_file_amends_or_takes_away_its_bases_layers(tmp_path):
    city().save(tmp_path / "base.toml")
    text = 'base = "base.toml"\n[layers.work]\ncontacts = 8\n[parameters]\nhome.traced = 0.5\n'
    home, work = load(tmp_path, text).layers.values()
    assert (home.traced, home.share) == (0.5, 0.2)
    assert work == Layer(contacts=8, members=0.6, share=0.3, traced=0.3)
    assert list(load(tmp_path, 'base = "base.toml"\nlayers.work = false').layers) == ["home"]
    assert not load(tmp_path, 'base = "base.toml"\nlayers = false').layers
    with pytest.raises(InputError, match="did you mean 'work'"):
        load(tmp_path, 'base = "base.toml"\nlayers.wrok.traced = 1')


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ({"a": {"sizes": 2, "share": 0.7}, "b": {"sizes": 2, "share": 0.4}}, "add up to 1.1"),
        ({"a": {"sizes": 2}}, "layers.a: a layer needs share"),
        ({"a": {"share": 0.1}}, "just one of sizes"),
        ({"a": {"sizes": 2, "contacts": 2, "share": 0.1}}, "just one of sizes"),
        ({"a": {"sizes": 1, "share": 0.1}}, "nobody meets there"),
        ({"a": {"sizes": {2: 0.5, 3: 0.3}, "share": 0.1}}, "add up to 0.8"),
        ({"a": {"sizes": [2, 3], "share": 0.1}}, "sizes must be"),
        ({"a": {"sizes": 2, "dispersion": 1, "share": 0.1}}, "dispersion means nothing"),
        ({"a": {"sizes": 2, "traced": 90, "share": 0.1}}, "traced must be at most 1"),
        ({"a": {"sizes": 2, "groups": ["old"], "share": 0.1}}, "there are none"),
        ({"community": {"sizes": 2, "share": 0.1}}, "name is taken"),
        ({"a": {"cliques": [[0, 10]], "share": 0.1}}, "unknown person 10"),
        ({"a": {"cliques": [[-1, 2]], "share": 0.1}}, "unknown person -1"),
        ({"a": {"cliques": [[0], [1]], "share": 0.1}}, "no clique of two"),
        ({"a": {"cliques": [0, 1], "share": 0.1}}, "lists of people"),
        ({"a": {"cliques": [list("abcdefghijk")], "share": 0.1}}, "name 11 people"),
        ({"a": {"cliques": PAIRS, "share": 0.1}, "b": {"cliques": [["x", "y"]], "share": 0.1}},
         "another layer numbers"),
        ({"a": {"file": pd.DataFrame(PAIRS, columns=["id", "unit"]), "share": 0.1}},
         "It has 'id', 'unit'; say which"),
        ({"a": {"file": "nowhere.csv", "share": 0.1}}, "cannot be read"),
    ],
)  # fmt: skip
def test_a_bad_layer_is_refused(layers, message):
    with pytest.raises(InputError, match=message):
        PLAIN.replace(layers=layers)


def test_what_a_scenario_cannot_do_with_a_layer_is_refused():
    with pytest.raises(InputError, match="cannot be rescaled"):
        PLAIN.replace(layers={"a": Layer(cliques=PAIRS, share=0.1)}).rescale(20)
    with pytest.raises(InputError, match="there are groups"):
        PLAIN.replace(groups=GROUPS, layers={"a": Layer(cliques=[["x", "y"]], share=0.1)})
    with pytest.raises(InputError, match="no built-in tracing"):
        sir(layers={"a": Layer(sizes=2, share=0.1, traced=1)})


def test_what_is_unlikely_to_be_meant_is_doubted():
    with pytest.warns(ModelWarning, match="only 5 people"):
        city().replace(layers={"ward": Layer(cliques=PAIRS, share=0.1)})
    with pytest.warns(ModelWarning, match="tracing_days does nothing"):
        PLAIN.replace(parameters={"tracing_days": 2})
    with pytest.warns(ModelWarning, match="weights in the graph"):
        Layer(file=nx.karate_club_graph(), share=1)
    with pytest.warns(ModelWarning, match="spelled alike"):
        Layer(cliques=[["Ann", "ann"]], share=1)


def test_listed_cliques_imply_the_matrix_of_their_meetings():
    # People 0 to 3 are of one group. Each meeting counts as 1 / (n - 1).
    town = PLAIN.replace(groups=GROUPS, layers={"w": Layer(cliques=[[0, 1, 4], [2, 9]], share=1)})
    met = np.array([[1, 2], [2, 0]])
    np.testing.assert_allclose(contacts_of(town)["w"], met * (10 / 5) / [[4], [6]])


@evenly
def test_to_counts_a_layer_is_a_setting_with_its_own_schedule():
    town = Scenario.nyc(population=10**6).replace(groups=GROUPS)
    closing = [Change("2020-03-10", 0), Change("2020-07-01", 1)]
    layered = town.replace(
        layers={"school": Layer(sizes=30, groups="a", share=0.2, contact=closing)}
    )
    matrices = {
        "rest": 0.8 * np.array([[0.4, 0.6]] * 2),
        "school": np.array([[0.2 / 0.4, 0], [0, 0]]),
    }
    largest = np.linalg.eigvals(sum(matrices.values())).max()
    settings = town.with_values(r0=3.38 * largest).replace(
        settings={
            "rest": Setting(mixing=matrices["rest"]),
            "school": Setting(mixing=matrices["school"], contact=closing),
        }
    )
    pd.testing.assert_frame_equal(simulate(layered), simulate(settings), rtol=1e-9)
    assert describe_disease(layered) == pytest.approx(describe_disease(settings))


@evenly
def test_without_groups_closing_a_layer_takes_its_share_of_contact_away():
    closed = sir(layers={"work": Layer(sizes=20, share=0.3, contact=0)})
    names = ["new_infections", "reproduction_number"]
    pd.testing.assert_frame_equal(simulate(closed)[names], simulate(sir(contact=0.7))[names])
