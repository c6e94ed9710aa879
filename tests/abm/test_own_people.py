"""The people are the state: what users do to them shows in the counts and the line list."""

from collections import Counter

import mesa
import numpy as np
import pandas as pd
import pytest

from abm import PeopleModel, Person, measure_transmission, run_ensemble
from deterministic import (
    Compartment,
    Group,
    InputError,
    Scenario,
    Transition,
    Vaccination,
    Variant,
)
from tests.extensions import allow_idle

pytestmark = pytest.mark.filterwarnings("ignore:the exits from a compartment")
same = pd.testing.assert_frame_equal
TOWN = Scenario(population=1000, start="2020-01-01", end="2020-01-30", initial_infected=30)
GROUPS = [Group(name="young", share=0.7), Group(name="old", share=0.3)]
EVERYTHING = TOWN.with_values(latent_days=2, waning_rate=0.02, superspreading=2).replace(
    tests=30,
    groups=GROUPS,
    mixing=[[5, 1], [2, 3]],
    stages={"latent_days": 2, "incubation_days": 2},
    vaccination=Vaccination(doses=15, against_infection=0.5, against_severe=0.5),
    variants=[Variant(name="B", date="2020-01-03", imported_infections=2, escape=0.5)],
    compartments=[Compartment("ICU", like="H_die")],
    transitions=[Transition("H_die", "ICU", days=2), Transition("ICU", "D", days=3)],
)


def finished(model):
    model.run_model()
    return model


def somebody(model, compartment="N_An"):
    return model.rosters[compartment][0]


def assert_counted(model):
    for name, counts in {None: model.counts, **model.group_counts}.items():
        people = [person for person in model.agents if name in (None, person.group)]
        found = Counter(person.compartment for person in people)
        assert {c: counts[c] for c in model.rosters} == {c: found[c] for c in model.rosters}
        if "vaccinated" in counts:
            assert counts["vaccinated"] == sum(p.vaccinated and p.health != "dead" for p in people)


class Restless(Person):
    """Now and then does any of the things that can be done."""

    def step(self):
        random, model = self.random, self.model
        if self.infectious:
            self.infect(random.choice(model.everybody), chance=0.2)
        if self.health == "dead" or random.random() > 0.03:
            return
        group = random.choice([*model.setting.group_sizes] or [None])
        match random.randrange(6):
            case 0:
                self.compartment = random.choice(model.columns)
            case 1:
                self.vaccinated = bool(model.setting.vaccination) and not self.vaccinated
            case 2:
                self.group = group
            case 3:
                self.remove()
            case 4:
                model.add_person(random.choice(model.columns), group)
            case 5:
                self.susceptibility, self.infectiousness = 2 * random.random(), 2 * random.random()

    @classmethod
    def setup(cls, model):
        model.everybody, model.columns = list(model.agents), list(model.rosters)


@pytest.mark.parametrize("kind", [Person, Restless])
@pytest.mark.parametrize("scenario", [TOWN, EVERYTHING], ids=["paper", "everything"])
def test_counts_and_line_list_stay_true_whatever_people_do(scenario, kind):
    model = PeopleModel(scenario, rng=1, person_class=kind)
    while model.running:
        model.step()
        assert_counted(model)
    cases, days = model.line_list(), model.trajectory()
    strata = {"": cases}
    if scenario.variants:
        strata |= {f"{name}.": own for name, own in cases.groupby("variant")}
        strata["vaccinated."] = cases[cases["vaccinated"]]
        assert len(strata) == 4
    for label, own in strata.items():
        daily = own["infection_date"].value_counts().reindex(days.index, fill_value=0)
        assert list(daily) == list(days[f"{label}new_infections"])
    assert cases["admission_date"].count() == pytest.approx(days["admissions"].sum(), abs=1)
    assert list(days["D"]) == list(days["new_deaths"].cumsum())
    assert sum(model.counts[name] for name in model.rosters) == len(model.agents)
    # Each infection is open until it ends, and an infector passes on their own variant.
    ends = cases.filter(regex="(recovery|death|removal)_date").min(axis=1)
    assert ends.isna().sum() == sum(person.health == "infected" for person in model.agents)
    local = cases[cases["origin"] == "local"].reset_index(drop=True)
    parents = cases.assign(end=ends).set_index(["person", "infection"])
    parents = parents.loc[list(zip(local["infector"], local["infector_infection"], strict=True))]
    parents = parents.reset_index()
    assert not (parents["end"] < local["infection_date"]).any()
    assert not local["infector_compartment"].str.startswith("E_").any()
    if scenario.variants:
        assert list(parents["variant"]) == list(local["variant"])
    if kind is Person:
        shut_in = ~local["infector_compartment"].str.startswith("I_An")
        late = parents["infection_date"].notna() & shut_in
        assert (parents["isolation_date"] <= local["infection_date"])[late].all()
        assert not (cases["isolation_date"] < cases["infection_date"]).any()


@pytest.mark.parametrize("act", [lambda p: setattr(p, "compartment", "R_An"), Person.remove])
def test_nobody_is_infected_once_the_susceptible_are_immune_or_gone(act):
    model = PeopleModel(TOWN, rng=1, other_illness_rate=0)
    before = model.counts
    for person in model.rosters["N_An"]:
        act(person)
    assert (before["N_An"], model.counts["N_An"]) == (970, 0)
    assert_counted(model)
    assert finished(model).trajectory()["new_infections"].sum() == 0


@pytest.mark.parametrize("grouped", [False, True])
def test_people_who_are_added_mix_as_if_they_had_always_been_there(grouped):
    def town(people):
        groups = [Group(name="a", population=600), Group(name="b", population=people - 600)]
        scenario = TOWN.replace(population=people, initial_infected=0)
        return PeopleModel(scenario.replace(groups=groups) if grouped else scenario, rng=1)

    grown, large = town(1000), town(2000)
    for _ in range(1000):
        grown.add_person(group="b" if grouped else None)
    for model in (grown, large):
        for person in model.rosters["N_An"][:30]:
            person.compartment = "I_An_symp"
    same(finished(grown).trajectory(), finished(large).trajectory())
    assert grown.trajectory()["new_infections"].sum() > 300


def test_an_assignment_keeps_the_variant_the_vaccination_and_the_stage():
    model = PeopleModel(EVERYTHING, rng=1)
    person = somebody(model)
    assert (person.variant, person.vaccinated) == (None, False)
    person.vaccinated = True
    person.compartment = "E_An.B"
    assert (person.compartment, person.variant, person.vaccinated) == ("E_An", "B", True)
    for _ in range(8):
        model.step()
    staged = [p for p in model.rosters["E_An"] if "latent_days_2" in p._roster.name]
    assert len({(p.variant, p.vaccinated) for p in staged}) > 1
    for person in staged:
        before = person._roster.name, person.variant, person.vaccinated
        person.compartment = "E_Ai"
        assert person._roster.name == before[0].replace("E_An", "E_Ai")
        person.compartment = "D"
        assert (person.variant, person.vaccinated) == before[1:]
        assert person.days["death"] == 8
    model.step()
    assert model.counts["B.new_deaths"] >= sum(person.variant == "B" for person in staged) > 0


@allow_idle
def test_variants_are_told_apart_though_one_name_begins_the_other():
    names = "B.1", "B.1.1", "B"
    variants = [Variant(name=name, date="2020-01-03", imported_infections=0) for name in names]
    model = PeopleModel(TOWN.replace(variants=variants, vaccination=Vaccination()), rng=1)
    for name in (*names, "original"):
        person = model.add_person(f"I_An_rec.{name}")
        person.vaccinated = True
        person.compartment = "KR"
        assert (person.variant, person.vaccinated) == (name, True)


def test_a_change_between_steps_is_dated_on_the_coming_day():
    model = PeopleModel(TOWN.replace(initial_infected=0), rng=1, r0=0)
    model.step()
    first, second = model.rosters["N_An"][:2]
    first.compartment = "I_An_rec"
    assert first.infect(second)
    assert not first.infect(second)
    assert (second.infector, second.infector_compartment) == (first, "I_An_rec")
    first.compartment = "H_rec"
    assert (model.counts["hospital_beds"], model.counts["admissions"]) == (1, 0)
    model.step()
    assert (model.counts["new_infections"], model.counts["admissions"]) == (2, 1)
    cases = model.line_list()
    assert list(cases["origin"]) == ["imported", "local"]
    assert set(cases.iloc[0][["infection_date", "isolation_date", "admission_date"]]) == {
        model.date
    }


def test_what_cannot_be_done_raises_and_changes_nothing():
    model = PeopleModel(TOWN, rng=1)
    person, dead, gone = model.rosters["N_An"][:3]
    dead.compartment = "D"
    gone.remove()
    gone.remove()
    case, grouped = somebody(model, "I_An_rec"), PeopleModel(EVERYTHING, rng=1)
    before = model.counts
    for act, message in (
        (lambda: setattr(person, "compartment", "R_an"), "unknown compartment 'R_an'.*R_An"),
        (lambda: setattr(person, "compartment", "new_An"), "unknown compartment"),
        (lambda: setattr(person, "compartment", None), "must be a name"),
        (lambda: setattr(person, "compartment", "R_An.B"), "unknown variant"),
        (lambda: setattr(dead, "compartment", "N_An"), "the dead stay"),
        (lambda: setattr(gone, "compartment", "R_An"), "was removed"),
        (lambda: setattr(person, "vaccinated", True), "no vaccination"),
        (lambda: setattr(person, "group", "old"), "no groups"),
        (lambda: setattr(person, "susceptibility", -1), "susceptibility must be at least 0"),
        (lambda: setattr(person, "infectiousness", np.nan), "infectiousness must be a finite"),
        (dead.remove, "the dead cannot be removed"),
        (lambda: person.infect(case), "not infectious"),
        (lambda: case.infect(person, 2), "chance must be at most 1"),
        (lambda: case.infect(somebody(grouped)), "same model"),
        (lambda: model.add_person("X"), "unknown compartment"),
        (lambda: Person(grouped), "needs a group"),
        (lambda: setattr(somebody(grouped, "I_An_rec"), "compartment", "E_An.B"), "cannot become"),
        (lambda: PeopleModel(TOWN, person_class=mesa.Agent), "subclass of Person"),
        (lambda: run_ensemble(TOWN, person_class=Person, engine="numpy"), "needs the agents"),
        (lambda: run_ensemble(TOWN, person_class=Person, checkpoint="x"), "cannot have a check"),
    ):
        with pytest.raises(InputError, match=message):
            act()
    assert model.counts == before
    assert_counted(model)
    assert_counted(grouped)
    model.agents.remove(person)
    with pytest.raises(InputError, match=r"use person\.remove"):
        model.step()


def test_a_step_is_called_each_morning_and_an_idle_one_shifts_no_draw():
    class Diarist(Person):
        mornings = 0

        def step(self):
            self.mornings += 1
            self.susceptibility = 1 + 0 * self.rng.random()

    model = finished(PeopleModel(TOWN, rng=1, person_class=Diarist))
    assert {person.mornings for person in model.agents} == {TOWN.days}
    same(model.trajectory(), finished(PeopleModel(TOWN, rng=1)).trajectory())


def test_an_ensemble_sends_a_local_class_to_other_processes_and_replicates_differ():
    class Anxious(Person):
        def step(self):
            if self.compartment == "N_An" and self.random.random() < 0.05:
                self.compartment = "R_An"

    quiet = TOWN.replace(initial_infected=0, end="2020-01-10").with_values(other_illness_rate=0)
    ensemble = run_ensemble(quiet, replicates=3, seed=1, person_class=Anxious, workers=2)
    immune = ensemble.trajectories("R_An")
    assert len({tuple(immune[column]) for column in immune}) == 3
    share = 1 - 0.95**10
    assert immune.iloc[-1].mean() / 1000 == pytest.approx(share, abs=4 * (0.25 / 3000) ** 0.5)
    alone = finished(PeopleModel(quiet, rng=1, replicate=2, person_class=Anxious))
    assert (
        list(alone.trajectory()["R_An"]) == list(immune[2]) == list(ensemble.replicate(2)["R_An"])
    )


def test_a_line_list_describes_compartments_of_ones_own_even_as_a_file(tmp_path):
    scenario = TOWN.with_values(latent_days=2).replace(
        compartments=[Compartment("Mild", like="I_Si_rec")],
        transitions=[Transition("I_An_rec", "Mild", days=2), Transition("Mild", "R_An", days=9)],
    )
    cases = finished(PeopleModel(scenario, rng=1, isolated_contact_ratio=0.5)).line_list()
    cases.to_csv(tmp_path / "cases.csv", index=False)
    saved = pd.read_csv(tmp_path / "cases.csv", parse_dates=["infection_date"])
    sources = cases["infector_compartment"].dropna()
    ill = sources.str.match("Mild|I_Si").mean()
    for found in map(measure_transmission, (cases, saved)):
        # Everybody who is free now goes on to symptoms.
        assert list(found.shares.values()) == pytest.approx([1 - ill, 0, ill, ill])
        waiting = cases["infection_date"][cases["compartment"].isin(["E_An", "Mild"])].dropna()
        assert not found.reproduction["finished"][waiting].any()
    assert "Mild" in set(sources)
    with pytest.raises(InputError, match="infectors in Mild"):
        measure_transmission(cases.drop(columns="can_infect"))
