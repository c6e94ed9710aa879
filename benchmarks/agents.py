"""The person-by-person model against a bare Mesa step over as many agents, and its memory."""

import gc
import tracemalloc
from functools import partial

import mesa

from abm import PeopleModel, Person
from abm.agents.people_model import finished_model
from benchmarks.common import race, show, sized
from deterministic import Scenario

TOWN = Scenario.nyc(population=sized(100_000, 1000))


class Idle(Person):
    """Has a step, which does nothing."""

    def step(self) -> None:
        """Do nothing."""


class Varied(Idle):
    """Has both weights too."""

    def __init__(self, model: PeopleModel) -> None:
        super().__init__(model)
        self.susceptibility = self.random.expovariate(1)
        self.infectiousness = self.random.expovariate(1)


class Housemate(Varied):
    """Also lives in a home of four, where they infect the others and send them to quarantine."""

    @classmethod
    def setup(cls, model: PeopleModel) -> None:
        """Share out the homes."""
        people = list(model.agents)
        for place, person in enumerate(people):
            person.home = people[place - place % 4 : place - place % 4 + 4]

    def step(self) -> None:
        """Expose the others."""
        if self.infectious:
            for other in self.home:
                self.infect(other, chance=0.03)
                if self.compartment.startswith("I_Si"):
                    other.compartment = other.compartment.replace("_An", "_Ai")


def bare(how: str) -> None:
    """Make plain agents, and call a step that does nothing on each, every day."""
    model = mesa.Model(rng=1)
    mesa.Agent.create_agents(model, TOWN.population)
    for _ in range(TOWN.days):
        getattr(model.agents, how)("step")
    getattr(mesa.Agent, "_ids", {}).pop(model, None)  # Or Mesa 3.3 would never free it.


def people(kind: type[Person]) -> None:
    """Make and run the town."""
    model = PeopleModel(TOWN, rng=1, person_class=kind)
    model.run_model()


def main() -> None:
    """Print two tables."""
    contenders = {f"bare {how}": partial(bare, how) for how in ("do", "shuffle_do")}
    contenders |= {k.__name__: partial(people, k) for k in (Person, Idle, Varied, Housemate)}
    finished_model(TOWN.rescale(1000), 1, 0)
    seconds = race(contenders, 3)
    show(
        f"{TOWN.population:,} people for 213 days, with the making of the agents.",
        [
            {"": name, "CPU seconds": f"{own:.1f}", "Over do": f"{own / seconds['bare do']:.2f}"}
            for name, own in seconds.items()
        ],
    )

    rows = []
    for population in sized((50_000, 200_000), (500,)):
        gc.collect()
        tracemalloc.start()
        finished_model(Scenario.nyc(population=population), 1, 0)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append(
            {
                "People": f"{population:,}",
                "Peak MB": round(peak / 1e6),
                "Bytes each": peak // population,
            }
        )
    show("Memory.", rows)


if __name__ == "__main__":
    main()
