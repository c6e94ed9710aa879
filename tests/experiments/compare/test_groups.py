from dataclasses import replace

import pytest

from deterministic import Change, Group, Scenario
from experiments import compare_policies, load_results, repeat_results
from experiments.compare.figures import _groups
from experiments.compare.groups import what_differs

YOUNG, OLD = Group(name="0-64", share=0.8), Group(name="+65", share=0.2)
OPEN = Scenario(
    population=50_000, start="2021-01-01", end="2021-04-30", initial_infected=50,
    groups=[YOUNG, OLD], mixing=[[10, 1], [4, 3]],
)  # fmt: skip
SHIELD = OPEN.replace(groups=[YOUNG, replace(OLD, contact=[Change("2021-01-20", 0.3)])])


def test_shielding_is_named_and_its_effect_is_split_among_the_groups(tmp_path):
    whole = OPEN.replace(groups=(), mixing=None)
    policies = {"open": OPEN, "shield": SHIELD, "whole": whole}
    compare_policies(policies, replicates=12, seed=1).save(tmp_path, report=False)
    results = load_results(tmp_path)
    rows = results.tables["group_differences"].query("outcome == 'total_deaths'").set_index("group")
    deaths = (
        results.tables["group_replicates"].groupby(["scenario", "group"])["total_deaths"].mean()
    )
    change = deaths["shield"] - deaths["open"]
    assert dict(rows["mean"]) == pytest.approx(dict(change))
    assert rows["mean"].sum() == pytest.approx(results.tables["differences"]["mean"][0])
    assert (rows.loc["+65", "better"], set(rows["scenario"])) == (1, {"shield"})
    assert results.summary["first_difference"]["shield"] == "2021-01-20"
    text = " ".join(str(results).split())
    for part in (
        "What differs in shield. Contact in +65, as a share of the general level: 100% at first, "
        "then 30% from 20 Jan 2021. -",
        f"{-change['+65']:.0f} fewer in +65, whose contact differs, and",
        "so only totals are compared",
        "Each group, under shield Mean change in",
        "Their peak, days +65 -",
    ):
        assert part in text
    labels = _groups(results, {"shield": "red"})[0].figure.axes[0].get_yticklabels()
    assert [label.get_text() for label in labels] == ["+65", "0-64"]
    repeat_results(tmp_path)  # It warns if any table differs.


def test_whatever_differs_in_a_group_is_said():
    assert what_differs(SHIELD, SHIELD) == []
    assert what_differs(SHIELD, OPEN) == ["Contact in +65, as a share of the general level: 100%."]
    frail = OPEN.replace(groups=[YOUNG, replace(OLD, parameters={"r0": 2}, initial_infected=0)])
    assert what_differs(OPEN, frail) == ["In +65, r0 is 2.", "In +65, initial_infected is 0."]
    assert what_differs(frail, OPEN)[0] == "In +65, r0 is the scenario's."
    apart = OPEN.replace(mixing=[[10, 1], [4, 1]])
    assert what_differs(OPEN, apart) == ["The contact matrix differs for +65."]
