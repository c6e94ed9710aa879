"""One replicate's people and cliques, as arrays, and how they are dealt."""

import math
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.compiled.jit import helper, inlined, kernel
from abm.compiled.simd import prefetch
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
# The columns of a clique, which lie together so that one fetch from memory brings them all.
START, INFECTIOUS, LAYER = range(3)


class People(NamedTuple):
    """A column for each fact, with room for whole blocks. Groups come one after another."""

    population: int
    state: NDArray[np.uint16]
    group: NDArray[np.uint8]
    exposure: NDArray[np.uint16]
    """A bound on the share of a person's contact that is with the infectious, in `Cliques.unit`."""
    spreading: NDArray[np.bool_]
    """Whether their cliques count them as infectious."""
    due: NDArray[np.int16]
    """The day on which a case names their contacts."""
    first: Numbers
    joined: Numbers
    """Each person's cliques, from their `first` to the next person's."""


class Cliques(NamedTuple):
    """The cliques of all layers that have two people or more."""

    table: Numbers
    """A line for each, and one more. Its people are the `members` from its `START` to the next."""
    members: Numbers
    """In each clique, the infectious stand first."""
    weight: Array
    """For each layer, the share of a person's usual contact that one of its cliques is."""
    unit: Array
    """Holds one number."""


def deal(
    scenario: Scenario, tables: Tables, start: Array, seed: int, replicate: int
) -> tuple[People, Cliques]:
    """Make a replicate's people, from the counts at the `start`, which are rows by groups."""
    groups, population = named_sizes(scenario), scenario.population
    room = population + -population % BLOCK
    state, group = np.zeros(room, np.uint16), np.zeros(room, np.uint8)
    rng, done = stream(seed, "first cases", replicate), 0
    # The infected first, so that some more immune people leave the same people infected.
    order = np.arange(len(tables.compartments), dtype=np.uint16)[::-1]
    for number, size in enumerate(groups.values()):
        own = slice(done, done := done + size)
        state[own] = order.repeat(start[tables.compartments[order, ROW], number].astype(np.int64))
        if number:  # Memory that is never written to stays in the cache, as one page of zeros.
            group[own] = number
        rng.shuffle(state[own])

    listed = listed_people(scenario.layers, population, grouped=bool(scenario.groups))
    dealt = [
        (listed[name], layer.cliques.sizes)
        if name in listed
        else _dealt(layer, groups, stream(seed, f"layer {name}", replicate))
        for name, layer in scenario.layers.items()
    ]
    shares = np.array([layer.share for layer in scenario.layers.values()])
    weight = shares * population / np.maximum([len(members) for members, _ in dealt], 1)
    sizes = np.concatenate([np.zeros(1, np.int32), *(own for _, own in dealt)])
    table = np.zeros((len(sizes), 3), np.int32)
    table[:, START] = sizes.cumsum(out=sizes)
    table[:-1, LAYER] = np.arange(len(dealt), dtype=np.int8).repeat([len(s) for _, s in dealt])
    members = np.concatenate([np.zeros(0, np.int32), *(own for own, _ in dealt)])
    del dealt, sizes
    cliques = Cliques(table, members, weight, np.ones(1))
    people = People(
        population, state, group, np.zeros(room, np.uint16), np.zeros(room, bool),
        np.full(room, -1, np.int16), np.zeros(population + 1, np.int32), np.empty_like(members),
    )  # fmt: skip
    cases = np.flatnonzero((tables.infectiousness > 0)[state[:population]]).astype(np.int32)
    if _introduce(people, cliques, cases) > _MOST_CLIQUES:
        raise InputError(
            f"somebody is in more cliques or pairs than the limit of {_MOST_CLIQUES:,}"
        )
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
def _introduce(people: People, cliques: Cliques, cases: Numbers) -> int:
    """List each person's cliques, and expose them to the first cases. Returns the longest list."""
    first, members, clique, most, heaviest = people.first, cliques.members, 0, 1, 0.0
    for person in members:
        first[person] += 1
    for person in range(people.population):
        most = max(most, first[person])
    for person in range(people.population):
        first[person + 1] += first[person]
    for place, person in enumerate(members):
        prefetch(first, members[min(place + 32, len(members) - 1)])
        clique += place == cliques.table[clique + 1, START]
        first[person] -= 1
        people.joined[first[person]] = clique
    for weight in cliques.weight:
        heaviest = max(heaviest, weight)
    cliques.unit[0] = max(1 / _FINEST, heaviest * most / _MOST_CLIQUES)
    switch_spreading(people, cliques, cases)
    return most


@partial(helper, inline="always")  # Only so can it return a view.
def cliques_of(people: People, person: int) -> Numbers:
    """Return the cliques that a person is in."""
    return people.joined[people.first[person] : people.first[person + 1]]


@inlined
def fetch_ahead(
    people: People, cliques: Cliques, coming: Numbers, column: NDArray[np.uint16], healthy: bool
) -> None:
    """Ask early for each link from the `coming` people to a `column` of their cliques' members.

    That is of the infectious alone, unless the `healthy` are wanted too. In a city, waiting for
    memory link by link would take most of the time.
    """
    last, table = len(coming) - 1, cliques.table
    prefetch(people.first, coming[min(20, last)])
    prefetch(people.joined, people.first[coming[min(15, last)]])
    for clique in cliques_of(people, coming[min(10, last)]):
        prefetch(table[clique], 0)
        prefetch(table[clique + 1], 0)
    for clique in cliques_of(people, coming[min(6, last)]):
        prefetch(cliques.members, table[clique, START])
        prefetch(cliques.members, table[clique + healthy, START] - healthy)
    for clique in cliques_of(people, coming[min(2, last)]):
        start = table[clique, START]
        some = table[clique + 1, START] - start if healthy else table[clique, INFECTIOUS]
        for member in cliques.members[start : start + min(some, 32)]:
            prefetch(column, member)


@helper
def switch_spreading(people: People, cliques: Cliques, some: Numbers) -> None:
    """Count some people among their cliques' infectious, or take out those who are counted."""
    members, table = cliques.members, cliques.table
    for turn, person in enumerate(some):
        fetch_ahead(people, cliques, some[turn:], people.exposure, True)
        joins = people.spreading[person] = not people.spreading[person]
        for clique in cliques_of(people, person):
            start, end, old = (
                table[clique, START],
                table[clique + 1, START],
                table[clique, INFECTIOUS],
            )
            place, new = start + old * joins, old + (1 if joins else -1)
            while members[place] != person:
                place += 1
            edge, table[clique, INFECTIOUS] = start + min(old, new), new
            members[place], members[edge] = members[edge], person
            # Rounded, a large clique's bound seldom changes, so its members are seldom visited.
            others = end - start - 1
            each = cliques.weight[table[clique, LAYER]] / (cliques.unit[0] * others)
            before, after = math.ceil(each * min(old, others)), math.ceil(each * min(new, others))
            if after != before:
                for member in members[start:end]:
                    people.exposure[member] += after - before
