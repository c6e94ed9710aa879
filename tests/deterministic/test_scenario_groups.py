"""Groups and their mixing as fields of a scenario, from Python and from inline TOML."""

import datetime as dt
import pickle
import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deterministic import Change, Distribution, Draws, Group, InputError, ModelWarning, Scenario
from deterministic.inputs import make_inputs
from deterministic.scenario.core import with_values_everywhere
from deterministic.scenario.groups import MAX_GROUPS, apportion
from deterministic.scenario.uncertainty import States
from tests.support import INFECTED, ROW

TOWN = Scenario(population=1000, start="2020-03-01", end="2020-09-30", reopening="2020-06-01")
MIXING = ((10, 1), (4, 3))
NAMES = ["young", "old"]


def pair(young=None, old=None, **fields):
    groups = [
        Group(name="young", share=0.8, **young or {}),
        Group(name="old", share=0.2, **old or {}),
    ]
    return TOWN.replace(**{"groups": groups, "mixing": MIXING} | fields)


def own(**values):
    return {"parameters": values}


def sized(key, *sizes):
    return [{"name": f"g{i}", key: size} for i, size in enumerate(sizes)]


@pytest.fixture
def load(tmp_path):
    def load(text, name="s.toml"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return Scenario.load(tmp_path / name)

    return load


INLINE = """
mixing = [[10, 1], [4, 3]]
[[groups]]
name = "young"
share = 0.8
parameters = { hospitalized_fraction = 0.1 }
[[groups]]
name = "old"
share = 0.2
parameters = { hospitalized_fraction = 0.6, caution = 1 }
"""
NYC = 'base = "nyc"\n'


@pytest.mark.parametrize(
    "groups",
    [
        {"young": 0.8, "old": 0.2},
        {"young": {"share": 0.8}, "old": {"share": 0.2}},
        [{"name": "young", "share": 0.8}, Group(name=" old ", share=np.float64(0.2))],
        pd.Series([0.8, 0.2], index=NAMES),
        pd.DataFrame({"share": [0.8, 0.2], "r0": np.nan}, index=NAMES),
        pd.DataFrame({"name": NAMES, "share": [0.8, 0.2]}),
    ],
)
def test_groups_are_the_same_in_any_form(groups):
    assert pair(groups=groups) == pair()
    assert pair().group_sizes == {"young": 800, "old": 200}


def test_a_table_of_groups_has_parameters_as_columns():
    table = pd.DataFrame({"name": [10, 20], "population": [800, 200], "r0": [None, 2]})
    expected = Group(name="10", population=800), Group(name="20", population=200, **own(r0=2))
    assert TOWN.replace(groups=table).groups == expected


@pytest.mark.parametrize(
    "mixing",
    [
        np.array(MIXING),
        pd.DataFrame(MIXING),
        pd.DataFrame([[4, 3], [10, 1]], index=["Old", "young"], columns=NAMES),
        pd.DataFrame([[3, 4], [1, 10]], columns=NAMES[::-1]),
        {"old": {"old": 3, "young": 4}, "young": [10, 1]},
    ],
)
def test_a_matrix_is_matched_to_the_groups_by_name(mixing):
    assert pair(mixing=mixing).mixing == MIXING


def test_the_matrix_follows_its_groups():
    assert pair().replace(groups=pair().groups[::-1]).mixing == ((3, 4), (1, 10))
    assert pair().replace(groups=()) == TOWN


@pytest.mark.parametrize("name", ["0-4", "10", "NA", "=x", 'a "b"', "Zürich", "file"])
def test_a_scenario_comes_back_whole_from_a_file_and_a_pickle(name, tmp_path):
    ramp = [Change("2020-04-01", 0.5), Change("2020-06-01", 1, until="2020-07-01")]
    groups = [
        Group(name=name, population=800, initial_infected=0, contact=ramp, **own(r0=2)),
        Group(name="b", population=200, initial_infected=5, contact=0.5, **own(r0=1, caution=1)),
        Group(name="empty", population=0, initial_infected=0, **own(r0=1)),
    ]
    scenario = TOWN.with_values(r0=7, initial_infected=9).replace(groups=groups, mixing=np.eye(3))
    scenario.save(tmp_path / "s.toml")
    for copy in (Scenario.load(tmp_path / "s.toml"), pickle.loads(pickle.dumps(scenario))):
        assert (copy, hash(copy)) == (scenario, hash(scenario))
    saved = tomllib.loads((tmp_path / "s.toml").read_text("utf-8"))
    assert saved["overridden"] == {"r0": 7, "initial_infected": 9}


def test_a_scenario_without_groups_is_saved_without_their_keys(tmp_path):
    TOWN.save(tmp_path / "s.toml")
    saved = tomllib.loads((tmp_path / "s.toml").read_text())
    assert not {"groups", "mixing", "overridden"} & set(saved)


def test_print_shows_each_group():
    text = str(pair(old={"contact": 0.5, **own(r0=2)}))
    assert "old: 200 people, r0 2, contact 0.5 from 2020-03-01" in text
    assert "[10, 1], [4, 3]" in text
    assert "<b>x" not in TOWN.replace(groups={"<b>x": 1.0})._repr_html_()


@pytest.mark.parametrize("shares", [(0.33,) * 3, (0.167,) * 6, (0.14,) * 7, (1,), (0.0, 1.0)])
def test_rounded_shares_hold_everybody(shares):
    sizes = list(TOWN.replace(groups=sized("share", *shares)).group_sizes.values())
    assert sum(sizes) == 1000
    assert sizes == pytest.approx(1000 * np.array(shares) / sum(shares), abs=1)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (sized("share", 0.8, 0.1), "add up to 0.9,"),
        (sized("share", 0.8, 0.21), "add up to 1.01,"),
        (sized("share", 0.333, 0.333, 0.324), "add up to 0.99,"),
        (sized("share", 80, 20), "0.2 for 20%"),
        (sized("population", 800, 100), "add up to 900, but the population is 1,000"),
        (sized("population", 0, 0), "all 0"),
        (sized("population", 999.5, 0.5), "whole number"),
        (sized("population", *[1] * (MAX_GROUPS + 1)), "251 groups, over the limit"),
        ([*sized("share", 1), {"name": "b", "population": 1}], "'g0' has a share and group 'b'"),
        ([{"name": "a"}], "either a share or a population"),
        ([{"share": 1}], "needs a name"),
        ({" ": 1.0}, "needs a name"),
        ([{"name": 1, "share": 1}], "text in quotes"),
        ({"old": 0.5, "Old ": 0.5}, "two groups are named 'Old'"),
        ({"a": {"shares": 1}}, "did you mean 'share'"),
        ({"a": {"share": 1, "r0": 2}}, "r0 belongs in its parameters"),
        ({"a": {"share": 1, **own(r00=2)}}, "group 'a': unknown parameter 'r00'"),
        ({"a": {"share": 1, **own(test_sensitivity=2)}}, "at most 1"),
        ({"a": {"share": 1, "contact": [Change("2020-04-01", relaxation=1)]}}, "not a relaxation"),
        ({"a": {"share": 1, "contact": 50}}, "1 is normal"),
        (["a", "b"], "a share or a population"),
    ],
)
def test_groups_that_make_no_whole_are_refused(groups, message):
    with pytest.raises(InputError, match=message):
        TOWN.replace(groups=groups)


@pytest.mark.parametrize(
    ("mixing", "message"),
    [
        (np.eye(3), "has 3 rows, but there are 2 groups"),
        ([[1, 2], [3]], "the row of 'old' has 1 entries"),
        ([1, 2], "must be a list of rows"),
        ([[1, -2], [3, 4]], "'young' with 'old' must be at least 0"),
        ([[1, 2], [np.nan, 4]], "'old' with 'young' must be a finite number"),
        (np.zeros((2, 2)), "is all 0"),
        ([[0, 5], [0, 0]], "largest eigenvalue of 0"),
        (pd.DataFrame(MIXING, index=["young", "elder"]), "row 'elder' is none of the groups"),
        ({"young": [10, 1]}, "no row for 'old'"),
    ],
)
def test_a_matrix_that_cannot_be_used_is_refused(mixing, message):
    with pytest.raises(InputError, match=message):
        pair(mixing=mixing)


def test_a_matrix_needs_groups():
    with pytest.raises(InputError, match="mixing needs groups"):
        TOWN.replace(mixing=MIXING)


def test_a_transposed_matrix_warns_once_and_is_a_caution_until_it_is_mended(tmp_path):
    with pytest.warns(ModelWarning, match="looks transposed") as caught:
        scenario = pair(mixing=np.transpose(MIXING))
    assert len(caught) == 1
    scenario.with_values(r0=2).rescale(500).warn()
    assert "transposed" in scenario.cautions[0]
    scenario.save(tmp_path / "s.toml")
    with pytest.warns(ModelWarning, match="looks transposed"):
        assert Scenario.load(tmp_path / "s.toml") == scenario
    assert scenario.replace(mixing=MIXING) == pair()
    # Far from reciprocal, but no nearer the other way round.
    assert not pair(mixing={"rows": [[9, 1], [1, 9]], "form": "per_person"}).cautions


def test_own_infected_take_the_place_of_a_share_and_must_fit():
    assert pair(initial_infected=100).total_initial_infected == 100
    assert pair(old={"initial_infected": 3}, initial_infected=100).total_initial_infected == 83
    spread = {"initial_infected": Distribution("uniform", low=0, high=500)}
    fields = {"initial_recovered": 400, "initial": {"N_Si": 100}, "uncertain": spread}
    assert pair(old={"initial_infected": 100}, **fields).total_initial_infected == 100 + 0.8 * 250
    with pytest.raises(InputError, match=r"101 initial_infected, but only 200 people, .* take 100"):
        pair(old={"initial_infected": 101}, **fields)


@pytest.mark.parametrize("population", [7, 33, 1000])
def test_the_total_of_initial_infected_is_what_the_engine_starts_with(population):
    counts = {"initial_infected": 371, "initial_recovered": 333, "initial_in_hospital": 77}
    scenario = pair(old={"initial_infected": 99}, initial={"N_Si": 90}, **counts).rescale(
        population
    )
    state = make_inputs(scenario).state
    assert state.min() == 0
    assert state[[ROW[name] for name in INFECTED]].sum() == scenario.total_initial_infected


def test_own_fates_bound_the_scenarios():
    old = own(hospitalized_fraction=0.9)
    for fields in (
        own(home_death_fraction=0.2),
        {"draws": Draws({"home_death_fraction": [0, 0.2]})},
    ):
        with pytest.raises(InputError, match=r"group 'old'.* add up to 1\.1"):
            pair(old=old, **fields)
    spread = {"home_death_fraction": Distribution("uniform", low=0, high=0.15)}
    drawn = pair(old=old, uncertain=spread).values_at({"home_death_fraction": np.array([0.5, 1])})
    assert drawn["home_death_fraction"] == pytest.approx([0.05, 0.1])
    with pytest.raises(InputError, match="outside the valid range"):
        pair(old=own(hospitalized_fraction=0.95), uncertain=spread)


@pytest.mark.parametrize(
    ("name", "keys"), [("r0", own(r0=2)), ("initial_infected", {"initial_infected": 2})]
)
def test_a_value_that_no_group_would_take_is_refused(name, keys):
    assert pair(old=keys).with_values(**{name: 3}).groups == pair(old=keys).groups
    for change in (
        lambda s: s.with_values(**{name: 3}),
        lambda s: s.replace(uncertain={name: Distribution("uniform", low=1, high=3)}),
        lambda s: s.replace(draws=Draws({name: [1, 3]})),
    ):
        with pytest.raises(InputError, match=f"every group has its own {name}"):
            change(pair(keys, keys))
    assert with_values_everywhere(pair(keys, keys), **{name: 3}) == pair().with_values(**{name: 3})


def test_a_scenario_drifts_if_any_group_does():
    drifting, steady = own(contact_drift=0.1), own(contact_drift=0)
    assert pair(old=drifting).drifts
    assert pair(old=steady, **drifting).drifts
    assert not pair(steady, steady, **drifting).drifts
    assert not pair(old=drifting, **own(drift_path=1)).drifts


def test_a_groups_schedule_moves_with_the_reopening_and_the_start():
    def dates(scenario):
        return [(str(change.date), change.value) for change in scenario.groups[1].contact.changes]

    shielded = pair(old={"contact": [Change("2020-04-01", 0.5), Change("2020-06-10", 0.8)]})
    later = shielded.with_policy(reopening="2020-06-15")
    assert dates(later) == [("2020-04-01", 0.5), ("2020-06-24", 0.8)]
    assert dates(pair(old={"contact": 0.5}).replace(start="2020-02-01")) == [("2020-02-01", 0.5)]
    assert shielded.replace(start="2020-02-01").groups == shielded.groups
    ramp = [Change("2020-05-25", 0.5), Change("2020-06-01", 0.8, until="2020-06-02")]
    early = pair(old={"contact": ramp}).with_policy(reopening="2020-05-01").groups[1].contact
    assert early.levels(dt.date(2020, 4, 30), 3, before=1)[0] == pytest.approx([1, 0.9, 0.8])


def test_rescaling_carries_what_the_groups_count():
    groups = [
        Group(name="a", population=800, initial_infected=25, **own(imported_infections=2)),
        Group(name="b", population=200),
    ]
    states = States({"R_An": [800, 100, 8, 200], "drift": [0.1] * 4})
    assert TOWN.replace(groups=groups).rescale(100).groups == (
        Group(name="a", population=80, initial_infected=3, **own(imported_infections=0.2)),
        Group(name="b", population=20),
    )
    assert pair(states=states).rescale(100).states.columns["R_An"] == (80, 10, 1, 20)


@given(st.lists(st.integers(1, 40), min_size=1, max_size=6), st.integers(1, 300), st.data())
def test_full_groups_can_be_rescaled_to_any_population(sizes, population, data):
    recovered = data.draw(st.integers(0, sum(sizes)))
    room = sizes - apportion(recovered, np.array(sizes))
    groups = sized("population", *sizes)
    full = [keys | {"initial_infected": n} for keys, n in zip(groups, room, strict=True)]
    for fields in (
        {"groups": full, "initial_recovered": recovered},
        {"groups": groups, "states": States({"R_An": room, "KR": sizes - room})},
    ):
        rescaled = TOWN.replace(population=sum(sizes), **fields).rescale(population)
        new = np.array(list(rescaled.group_sizes.values()))
        assert new.sum() == population
        assert new == pytest.approx(np.array(sizes) * population / sum(sizes), abs=1)
    assert rescaled.states.people.tolist() == new.tolist()


def test_states_need_a_row_that_fits_each_group():
    for rows, message in (([1, 2, 3], "a row for each of the 2"), ([1, 201], "the 200 of 'old'")):
        with pytest.raises(InputError, match=message):
            pair(states=States({"R_An": rows}))
    with pytest.raises(InputError, match="groups cannot be changed"):
        pair(states=States({"R_An": [1, 2]})).replace(groups=())


def test_a_child_file_changes_one_group_and_keeps_the_rest(load):
    parent = load(NYC + INLINE, "ages.toml")
    child = load("""base = "ages.toml"
        [group.old]
        contact = [{ date = 2020-06-01, value = 0.5 }]
        parameters = { caution = 2 }
    """)
    values = own(hospitalized_fraction=0.6, caution=2)
    old = Group(name="old", share=0.2, contact=[Change("2020-06-01", 0.5)], **values)
    assert child == parent.replace(name="s", groups=[parent.groups[0], old])
    assert child.mixing == MIXING
    assert load('base = "ages.toml"\nmixing = []').mixing is None
    plain = load('base = "ages.toml"\ngroups = []\nparameters = { hospitalized_fraction = 0.3 }')
    assert plain == Scenario.nyc(hospitalized_fraction=0.3).replace(name="s")


def test_the_groups_populations_are_the_scenarios(load):
    groups = 'groups = [{ name = "a", population = 600 }, { name = "b", population = 400 }]\n'
    assert load(groups + "start = 2020-03-01\nend = 2020-04-01").population == 1000
    assert load(NYC + groups, "towns.toml").tests == Scenario.nyc(population=1000).tests
    assert load('base = "towns.toml"\npopulation = 50').group_sizes == {"a": 30, "b": 20}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("parameters = { hospitalized_fraction = 0.3 }", "every group has its own hospitalized"),
        ("initial_infected = 5\n" + "group.old.initial_infected = 1\n"
         "group.young.initial_infected = 0", "every group has its own initial_infected"),
        ("[group.olde]", "did you mean 'old'"),
        ("[group.old]\nshare = 0.3", "unknown key 'share'"),
        ("[group.old]\ncontact = [{ value = 1 }]", "group 'old': contact: each change needs date"),
        ("[groups.old]\ncontact = 0.5", r'write \[group."NAME"\]'),
        ('[[group]]\nname = "a"', r"write \[\[groups\]\]"),
        ('[[groups]]\nname = "a"\nshare = 1\nmixing = [[1]]', "mixing = ... belongs above"),
        ("mixing = { bands = 5 }", "needs file"),
        ('groups = "g.csv"', 'groups = { file = "g.csv" }'),
        ('mixing = "m.csv"', 'mixing = { file = "m.csv" }'),
        ('groups = [{ name = "a", share = 0.5 }, { name = "b", share = 0.5 }]', "for other groups"),
        ('population = 9\nmixing = []\ngroups = [{ name = "a", population = 8 }]', "add up to 8"),
    ],
)  # fmt: skip
def test_a_file_that_would_mislead_is_refused(load, text, message):
    load(NYC + INLINE, "ages.toml")
    with pytest.raises(InputError, match=message):
        load(f'base = "ages.toml"\n{text}')
