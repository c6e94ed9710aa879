"""Susceptibility, infectiousness and chosen infections, against theory."""

from collections import Counter

import numpy as np
import pytest
from scipy import optimize, stats

from abm import PeopleModel, Person, measure_transmission
from deterministic import Group, Scenario, Vaccination, Variant, describe_disease
from tests.extensions import allow_idle
from tests.support import Z

# Tracing, tests and other illness would isolate people, which the simple laws leave out.
DAY = Scenario(
    population=12_000, start="2020-01-01", end="2020-01-01", initial={"I_An_rec": 2000}
).with_values(other_illness_rate=0, r0=4.2, symptomatic_recovery_days=14)
# The daily chance of infection there.
FORCE = 4.2 / 14 * 2000 / 12_000


def finished(scenario, kind=Person, seed=1):
    model = PeopleModel(scenario, rng=seed, person_class=kind)
    model.run_model()
    return model


def fits(hits, tries, chance):
    return stats.binomtest(hits, tries, chance).pvalue > 1e-4


class Assigned(Person):
    def __init__(self, model):
        super().__init__(model)
        self.susceptibility = (0, 0.5, 4)[self.unique_id % 3]


class Computed(Person):
    @property
    def susceptibility(self):
        return (0, 0.5, 4)[self.unique_id % 3]


@pytest.mark.parametrize("kind", [Assigned, Computed])
def test_susceptibility_multiplies_the_chance_of_infection_and_no_other(kind):
    model = finished(DAY.with_values(other_illness_rate=0.1), kind)
    for weight in (0, 0.5, 4):
        own = [p for p in model.agents if p.susceptibility == weight and p.days != {}]
        own = [p for p in own if not p.infection or p.infector]
        caught, ill = sum(bool(p.infection) for p in own), sum(p.compartment == "N_Si" for p in own)
        assert fits(caught, len(own), weight * FORCE)
        assert not fits(caught, len(own), FORCE)
        assert fits(ill, len(own), 0.1)


def test_a_susceptibility_that_takes_the_exits_over_1_scales_them_down_and_warns():
    class Frail(Person):
        susceptibility = 30

    with pytest.warns(UserWarning, match="the exits from a compartment"):
        model = finished(DAY.with_values(other_illness_rate=0.5), Frail)
    assert model.counts["N_An"] == 0
    assert fits(model.counts["new_infections"], 10_000, 1.5 / 2)


@pytest.mark.parametrize("variance", [0, 2])
def test_infectiousness_weighs_both_the_force_and_the_choice_of_infector(variance):
    initial = {"I_An_rec": 1000, "I_An_symp": 1000}
    model = PeopleModel(DAY.replace(initial=initial), rng=1, superspreading=variance)
    for place, person in enumerate(model.rosters["I_An_rec"]):
        person.infectiousness = (0, 10)[place % 2]
    model.step()
    sources = Counter(p.infector.infectiousness for p in model.agents if p.infector)
    assert set(sources) == {1, 10}
    # 500 people of weight 10 and 1,000 of weight 1, each times a Gamma draw of that variance.
    for weight, people in ((10, 500), (1, 1000)):
        mean = 10_000 * FORCE * weight * people / 2000
        reach = Z * (mean + mean**2 * variance / people) ** 0.5
        assert sources[weight] == pytest.approx(mean, abs=reach)
    caused = Counter(p.infector for p in model.agents if p.infector)
    offspring = np.array([caused[p] for p in model.agents if p.infectiousness == 10])
    squares = (offspring - offspring.mean()) ** 2
    expected, other = (2.5 + 2.5**2 * v for v in (variance, 2 - variance))
    assert abs(squares.mean() - expected) < Z * stats.sem(squares) < abs(squares.mean() - other)


def test_people_who_differ_in_susceptibility_reach_the_known_final_size():
    class Varied(Person):
        def __init__(self, model):
            super().__init__(model)
            self.susceptibility = self.random.expovariate(1)

    # Without the isolated, who meet others by another rule.
    scenario = Scenario(population=3000, start="2020-01-01", end="2020-12-31", initial_infected=30)
    scenario = scenario.with_values(
        other_illness_rate=0, symptomatic_fraction=0, basic_reproduction_number=2
    )
    # Those who escape a total force F are the mean of exp(-sF): 1 / (1 + F), or exp(-F) if alike.
    known, if_alike = (
        optimize.brentq(lambda z, escaping=escaping: 1 - z - 0.99 * escaping(2 * z), 0.1, 1)
        for escaping in (lambda force: 1 / (1 + force), lambda force: np.exp(-force))
    )
    sizes = [len(finished(scenario, Varied, seed).line_list()) / 3000 for seed in range(6)]
    reach = stats.t.isf(5e-4, 5) * stats.sem(sizes)
    assert abs(np.mean(sizes) - known) < reach < abs(np.mean(sizes) - if_alike)


@allow_idle
def test_an_exposure_counts_both_weights_the_variant_the_vaccine_and_immunity():
    scenario = DAY.replace(
        initial={},
        initial_infected=0,
        groups=[
            Group(name="a", share=0.5),
            Group(name="b", share=0.5, parameters={"against_infection": 1}),
        ],
        vaccination=Vaccination(against_infection=0.5),
        variants=[
            Variant(
                name="B", date="2021-01-01", imported_infections=1, transmissibility=1.5, escape=0.2
            )
        ],
    )
    # Neither the community's transmission nor isolation has any part in it.
    model = PeopleModel(scenario, rng=1, r0=0, isolated_contact_ratio=0, symptomatic_fraction=0.3)
    people = {g: iter([p for p in model.agents if p.group == g]) for g in "ab"}
    first, variant = next(people["a"]), next(people["a"])
    first.compartment, variant.compartment = "I_An_rec", "I_Si_rec.B"
    first.infectiousness = 2
    for source, group, changes, chance in (
        (first, "a", {"susceptibility": 0.25}, 0.2),
        (first, "a", {"vaccinated": True, "compartment": "N_Ai"}, 0.4),
        (first, "a", {"compartment": "R_An"}, 0),
        (first, "b", {"vaccinated": True}, 0),
        (variant, "b", {}, 0.6),
        (variant, "a", {"vaccinated": True}, 0.6 * (1 - 0.5 * 0.8)),
        (variant, "b", {"compartment": "KR"}, 0.6 * 0.2),
    ):
        others = [next(people[group]) for _ in range(1400)]
        for other in others:
            for name, value in changes.items():
                setattr(other, name, value)
        caught = [other for other in others if source.infect(other, 0.4)]
        assert fits(len(caught), 1400, chance)
        assert all((p.variant, p.infector) == (source.variant, source) for p in caught)
    fates = Counter(p.compartment[-4:] for p in model.agents if p.infector)
    assert fits(fates["symp"], fates.total(), 0.3)


def test_generation_intervals_bear_out_the_generation_time_with_a_latent_stage():
    # At the threshold, intervals are neither shortened by growth nor by a lack of the susceptible.
    plain = Scenario(population=40_000, start="2020-01-01", end="2020-07-31", initial_infected=0)
    plain = plain.with_values(imported_infections=12, other_illness_rate=0)
    latent = plain.with_values(latent_days=4).replace(stages={"latent_days": 2})
    latent = latent.with_values(basic_reproduction_number=0.6)
    cases = finished(latent).line_list()
    early = cases["person"][cases["infection_date"] <= "2020-04-01"]
    intervals = measure_transmission(cases).generation_intervals
    infectors = cases.set_index("person")["infector"][intervals.index]
    intervals, infectors = intervals[infectors.isin(early)], infectors[infectors.isin(early)]
    # One infector's intervals are alike, so the error is taken over infectors.
    error = ((intervals - intervals.mean()).groupby(infectors).sum() ** 2).sum() ** 0.5
    right, wrong = (describe_disease(each)["generation_time"] for each in (latent, plain))
    reach = Z * error / len(intervals)
    assert abs(intervals.mean() - right) < reach < abs(intervals.mean() - wrong)
    assert intervals.min() >= 3
