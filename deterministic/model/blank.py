"""The start of a model of one's own: its compartments, with no move between them yet."""

from collections.abc import Sequence
from dataclasses import replace

from deterministic.checks import InputError
from deterministic.model.behaviour import with_behaviour
from deterministic.model.course import with_reproduction_number
from deterministic.model.mixing import Mixing
from deterministic.model.own import Compartment, with_compartment
from deterministic.model.table import ALL_DEAD, DEAD, RECOVERED, SUSCEPTIBLE, Model, Roles
from deterministic.parameters import OF_ANY_MODEL, RANGES


def blank_model(mixing: Mixing, compartments: Sequence[Compartment]) -> Model:
    """Return a model of these compartments alone. The first of each kind takes its role."""
    model = Model(
        compartments={},
        moves=(),
        series=("new_infections", "admissions", "new_deaths", "hospital_beds"),
        roles=Roles("", "", "", ""),
        parameters={name: RANGES[name] for name in OF_ANY_MODEL},
        mixing=mixing,
        sums={"hospital_beds": {"hospital": True}},
        optional=("imported_infections",),
    )
    model = with_reproduction_number(with_behaviour(model))
    for compartment in compartments:
        model = with_compartment(model, compartment)
    names = model.named()
    if not names or names[:1] != model.named(health=SUSCEPTIBLE)[:1]:
        raise InputError(
            "a model of your own needs compartments, of which the first holds everybody at the "
            'start, and so has health = "susceptible"'
        )
    if not model.named(infectious=True):
        raise InputError("no compartment is infectious; give one of the infected infectious = 1")
    if len(model.named(health=DEAD)) > 1:
        model = model.extended(series=[ALL_DEAD], sums={**model.sums, ALL_DEAD: {"health": DEAD}})
    kinds = {"health": RECOVERED}, {"infectious": True}, {"hospital": True}
    roles = Roles(names[0], *(next(iter(model.named(**kind)), "") for kind in kinds))
    return replace(model, roles=roles, series=tuple(dict.fromkeys([*names, *model.series])))
