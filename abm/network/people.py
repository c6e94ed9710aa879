"""One replicate's people and cliques, as arrays, and how they are dealt."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.compiled.jit import inlined, kernel
from abm.network.tables import ROW, Tables
from abm.streams import stream
from deterministic import InputError, Layer, Scenario
from deterministic.scenario.fields import named_sizes
from deterministic.scenario.layers import listed_people
from deterministic.state import Array

Numbers = NDArray[np.int32]
# How many people share the counters of one call for random numbers. It is part of a seed's meaning.
BLOCK = 64
# `People.exposure` has 16 bits. Half are for the cliques' weights, and half for rounding them up.
_MOST_CLIQUES = 2**15 - 1
_FINEST = 256


class People(NamedTuple):
    """A column for each fact, with room for whole blocks. Groups come one after another."""

    population: int
    state: NDArray[np.uint16]
    group: NDArray[np.uint8]
    exposure: NDArray[np.uint16]
    """A bound on the share of a person's contact that is with the infectious, in `Cliques.unit`."""
    due: NDArray[np.int16]
    """The day on which a case names their contacts."""
    first: Numbers
    joined: Numbers
    """Each person's cliques, from their `first` to the next person's."""


class Cliques(NamedTuple):
    """The cliques of all layers that have two people or more."""

    first: Numbers
    members: Numbers
    """Each clique's people, from its `first` to the next one's. The infectious stand first."""
    infectious: Numbers
    layer: NDArray[np.uint8]
    weight: Array
    """For each layer, the share of a person's usual contact that one of its cliques is."""
    unit: Array
    """Holds one number."""


def deal(
    scenario: Scenario, tables: Tables, start: Array, seed: int, replicate: int
) -> tuple[People, Cliques]:
    """Make a replicate's people, from the counts at the `start`, which are rows by groups."""
    sizes, population = named_sizes(scenario), scenario.population
    room = population + -population % BLOCK
    state, group = np.zeros(room, np.uint16), np.zeros(room, np.uint8)
    rng, done = stream(seed, "first cases", replicate), 0
    # The infected first, so that some more immune people leave the same people infected.
    order = np.arange(len(tables.compartments), dtype=np.uint16)[::-1]
    for number, size in enumerate(sizes.values()):
        own = slice(done, done := done + size)
        state[own] = order.repeat(start[tables.compartments[order, ROW], number].astype(np.int64))
        group[own] = number
        rng.shuffle(state[own])

    listed = listed_people(scenario.layers, population, grouped=bool(scenario.groups))
    dealt = [
        (listed[name], layer.cliques.sizes)
        if name in listed
        else _dealt(layer, sizes, stream(seed, f"layer {name}", replicate))
        for name, layer in scenario.layers.items()
    ]
    shares = np.array([layer.share for layer in scenario.layers.values()])
    weight = shares * population / np.maximum([len(members) for members, _ in dealt], 1)
    layer = np.arange(len(dealt), dtype=np.uint8).repeat([len(own) for _, own in dealt])
    first = np.concatenate([np.zeros(1, np.int32), *(own for _, own in dealt)])
    members = np.concatenate([np.zeros(0, np.int32), *(own for own, _ in dealt)])
    del dealt
    cliques = Cliques(
        first.cumsum(out=first), members, np.zeros(len(layer), np.int32), layer, weight, np.ones(1)
    )
    people = People(
        population, state, group, np.zeros(room, np.uint16), np.full(room, -1, np.int16),
        np.zeros(population + 1, np.int32), np.empty_like(members),
    )  # fmt: skip
    if _introduce(people, cliques, tables.infectiousness) > _MOST_CLIQUES:
        raise InputError(f"somebody is in more cliques or pairs than the limit of {_MOST_CLIQUES:,}")
    return people, cliques


def _dealt(
    layer: Layer, groups: Mapping[str, int], rng: np.random.Generator
) -> tuple[Numbers, Numbers]:
    """Return a layer's members, clique after clique, and the cliques' sizes."""
    starts = np.cumsum([0, *groups.values()])
    pool = np.concatenate([
        np.arange(start, start + size, dtype=np.int32)
        for start, size in zip(starts, layer.pool(groups), strict=False)
    ])  # fmt: skip
    rng.shuffle(pool)
    members = pool[: round(len(pool) * (layer.members or 1))]
    if layer.contacts is not None:
        return _pairs(members, layer.contacts, layer.dispersion, rng)
    choices, shares = np.array(list(layer.sizes), np.int32), np.array(list(layer.sizes.values()))
    shares, sizes = shares / shares.sum(), np.zeros(0, np.int32)
    while sizes.sum() < len(members):
        more = int(1.02 * (len(members) - sizes.sum()) / (choices @ shares)) + 10
        sizes = np.append(sizes, rng.choice(choices, more, p=shares))
    # The last has those who are left.
    sizes = np.diff(np.minimum(sizes.cumsum(), len(members)), prepend=0).astype(np.int32)
    sizes = sizes[sizes > 1]
    return members[: sizes.sum()], sizes


def _pairs(
    members: Numbers, mean: float, dispersion: float | None, rng: np.random.Generator
) -> tuple[Numbers, Numbers]:
    """Give each member some ends, and join those at random: the configuration model."""
    own = rng.gamma(dispersion, mean / dispersion, len(members)) if dispersion else mean
    ends = members.repeat(rng.poisson(own, len(members)))
    rng.shuffle(ends)
    pairs = ends[: len(ends) // 2 * 2].reshape(-1, 2)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    return pairs.ravel(), np.full(len(pairs), 2, np.int32)


@kernel
def _introduce(people: People, cliques: Cliques, infectiousness: Array) -> int:
    """List each person's cliques, and expose them to the first cases. Returns the longest list."""
    first, most, heaviest = people.first, 1, 0.0
    for person in cliques.members:
        first[person] += 1
    for person in range(people.population):
        most = max(most, first[person])
    for person in range(people.population):
        first[person + 1] += first[person]
    for clique in range(len(cliques.layer)):
        for place in range(cliques.first[clique], cliques.first[clique + 1]):
            person = cliques.members[place]
            first[person] -= 1
            people.joined[first[person]] = clique
    for weight in cliques.weight:
        heaviest = max(heaviest, weight)
    cliques.unit[0] = max(1 / _FINEST, heaviest * most / _MOST_CLIQUES)
    for person in range(people.population):
        if infectiousness[people.state[person]]:
            set_infectious(people, cliques, person, 1)
    return most


@inlined
def set_infectious(people: People, cliques: Cliques, person: int, change: int) -> None:
    """Count a person in their cliques' infectious, with a `change` of 1, or take them out."""
    members = cliques.members
    for clique in people.joined[people.first[person] : people.first[person + 1]]:
        start, end, old = cliques.first[clique], cliques.first[clique + 1], cliques.infectious[clique]
        place = start + old if change > 0 else start
        while members[place] != person:
            place += 1
        edge = start + min(old, old + change)
        members[place], members[edge] = members[edge], person
        cliques.infectious[clique] = old + change
        # Rounded, the bound of a large clique seldom changes, so its members are seldom visited.
        others = end - start - 1
        each = cliques.weight[cliques.layer[clique]] / (cliques.unit[0] * others)
        before, after = np.ceil(each * min(old, others)), np.ceil(each * min(old + change, others))
        if after != before:
            for member in members[start:end]:
                people.exposure[member] += np.int64(after - before)
