"""A layer of contact, such as homes: who can be in it, and whom they meet there on average."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from frozendict import frozendict
from numpy.typing import NDArray

from deterministic import checks
from deterministic.checks import InputError, as_kind, as_table
from deterministic.files.options import ReadOptions
from deterministic.model.formulas import ratio
from deterministic.model.layers import COMMUNITY, IMPORTED
from deterministic.model.mixing import EVERYWHERE
from deterministic.scenario.cliques import Cliques, read_cliques, typed_cliques
from deterministic.scenario.options import check_label
from deterministic.scenario.schedule import Schedule, checked_levels
from deterministic.state import Array

MAX_LAYERS = 12
# The keys that say what a layer's cliques are, each with those that only it takes.
SHAPES = {
    "sizes": ("members", "groups"),
    "contacts": ("members", "groups", "dispersion"),
    "cliques": ("names",),
    "file": ("names", "columns", "sheet", "encoding", "decimal"),
}


@dataclass(frozen=True, kw_only=True)
class Layer:
    """A kind of clique, such as homes, whose members meet every day. See docs/networks.md.

    Its cliques come from `sizes`, `contacts`, `cliques` or a `file`, which may also be a DataFrame
    or a NetworkX graph.
    """

    share: float
    """Its share of all contact."""
    sizes: Any = None
    """One size, or the share of cliques that has each size."""
    contacts: float | None = None
    """The mean number of random pairs that a member is in: Poisson, or with a `dispersion`."""
    dispersion: float | None = None
    members: float | None = None
    """The share of the people, or of those in some `groups`, who are in it. By default all."""
    groups: Any = None
    cliques: Any = None
    """Lists of people."""
    file: Any = None
    columns: Mapping[str, str] | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    names: Any = None
    """Whether numbers are only names, such as those on badges, and not people's own from 0."""
    stays: bool = False
    """Whether it is the last contact to be given up."""
    isolated_contact_ratio: float | None = None
    traced: float = 0
    """The chance that a case names each other member of their clique."""
    contact: Schedule | float = field(default_factory=Schedule)
    """Multiplies its level: 0 closes it. It is 1 until its first change."""

    def __post_init__(self) -> None:
        given = [key for key, own in vars(self).items() if own is not None]
        if len(shape := [key for key in SHAPES if key in given]) != 1:
            raise InputError("needs just one of sizes, contacts, cliques and file")
        others = {key for keys in SHAPES.values() for key in keys} - set(SHAPES[shape[0]])
        if idle := [key for key in given if key in others]:
            raise InputError(f"{idle[0]} means nothing beside {shape[0]}; leave it out")
        if not isinstance(self.stays, bool):
            raise InputError(f"stays must be true or false, not {self.stays!r}")
        ranges = {
            "share": (1e-9, 1), "members": (1e-9, 1), "traced": (0, 1), "contacts": (0.001, 1000),
            "dispersion": (0.01, 1e9), "isolated_contact_ratio": (0, 1),
        }  # fmt: skip
        needed = {"share", "traced", *given}
        kept: dict[str, Any] = {
            key: checks.number(key, getattr(self, key), *valid)
            for key, valid in ranges.items()
            if key in needed
        }
        kept["contact"] = checked_levels("contact", self.contact)
        if self.sizes is not None:
            kept["sizes"] = _sizes(self.sizes)
        if self.groups is not None:
            groups = [self.groups] if isinstance(self.groups, str) else self.groups
            if not isinstance(groups, list | tuple) or not groups:
                raise InputError(f"groups must be a list of groups' names, not {groups!r}")
            kept["groups"] = tuple(groups)
        if shape[0] in ("cliques", "file"):
            kept |= dict.fromkeys(("file", *SHAPES["file"])) | {"cliques": self._listed()}
        checks.settle(self, **kept)

    def _listed(self) -> Cliques:
        if isinstance(self.cliques, Cliques):
            return self.cliques
        saved = isinstance(self.cliques, str) and isinstance(self.names, list)
        if not (saved or isinstance(self.names, bool | None)):
            raise InputError(f"names must be true or false, not {self.names!r}")
        source = self.cliques if self.file is None else self.file
        if self.file is None and not (hasattr(source, "edges") or hasattr(source, "columns")):
            return typed_cliques(source, self.names if saved else bool(self.names))
        options = ReadOptions(sheet=self.sheet, encoding=self.encoding, decimal=self.decimal)
        return read_cliques(source, self.columns, options, named=bool(self.names))

    def pool(self, people: Mapping[str, float]) -> Array:
        """Return how many of each group's `people` can be dealt into it."""
        return np.array([n * (not self.groups or g in self.groups) for g, n in people.items()])


def _sizes(given: object) -> Mapping[int, float]:
    if isinstance(given, list | tuple):
        raise InputError("sizes must be one size, or a share for each, as in { 1 = 0.4, 2 = 0.6 }")
    shares = {}
    for size, share in (given if isinstance(given, Mapping) else {given: 1}).items():
        size = int(size) if isinstance(size, str) and size.isdecimal() else size
        size = checks.whole("a size in sizes", size, 1, 2**31 - 1)
        shares[size] = checks.number(f"the share of size {size} (a fraction)", share, 0, 1)
    if abs(sum(shares.values()) - 1) > 0.02 + 1e-9:
        raise InputError(f"the shares in sizes add up to {sum(shares.values()):.4g}, and not to 1")
    if not any(share for size, share in shares.items() if size > 1):
        raise InputError("sizes has no clique of two people or more, so nobody meets there")
    return frozendict(sorted(shares.items()))


def as_layers(given: object) -> Mapping[str, Layer]:
    """Return layers, each given as such or as a table, checked together and in order of name."""
    layers = {}
    for name, own in as_table("layers", given).items():
        check_label("layer", name)
        with checks.within(f"layers.{name}"):
            if name.casefold() in (COMMUNITY, IMPORTED, EVERYWHERE):
                raise InputError("that name is taken; give the layer another")
            layers[name] = as_kind(Layer, own)
    if len(layers) > MAX_LAYERS:
        raise InputError(f"there are {len(layers)} layers, over the limit of {MAX_LAYERS}")
    if (total := sum(layer.share for layer in layers.values())) > 1 + 1e-9:
        raise InputError(
            f"the layers' shares add up to {total:.4g}; together they must be at most 1, "
            "and the community has the rest"
        )
    # Scenarios that list them in another order are equal, so they must run alike.
    return frozendict(sorted(layers.items()))


def listed_people(
    layers: Mapping[str, Layer], population: int, *, grouped: bool
) -> dict[str, NDArray[np.int32]]:
    """Return the members of the layers that list theirs, by their numbers in the population."""
    listed = {name: layer.cliques for name, layer in layers.items() if layer.cliques}
    if names := sorted({name for own in listed.values() for name in own.names}):
        if grouped or not all(own.names for own in listed.values()):
            why = "there are groups" if grouped else "another layer numbers them"
            first = next(name for name, own in listed.items() if own.names)
            raise InputError(
                f"layers.{first} has names for people, such as {names[-1]!r}, but {why}; number "
                "them from 0 in every layer, one group after another"
            )
        if len(names) > population:
            raise InputError(
                f"the layers name {len(names):,} people, more than the population of {population:,}"
            )
        number = {name: place for place, name in enumerate(names)}
        return {
            layer: np.array([number[name] for name in own.names], np.int32)[own.members]
            for layer, own in listed.items()
        }
    members = {name: own.members for name, own in listed.items()}
    # Numbers that reach the population and have no 0 can only count from 1.
    ends = [end for own in members.values() for end in (own.min(), own.max())] or [0]
    from_one = min(ends) > 0 and max(ends) == population
    for name, own in members.items():
        if own.max() >= population + from_one:
            raise InputError(
                f"layers.{name} has the unknown person {own.max():,}: a population of "
                f"{population:,} is numbered from 0 to {population - 1:,}. If the numbers are "
                "only names, add names = true"
            )
    return {name: own - 1 if from_one else own for name, own in members.items()}


def mean_contacts(layers: Mapping[str, Layer], people: Mapping[str, float]) -> dict[str, Array]:
    """Return the matrix that each layer's cliques imply on average, if it had all contact."""
    sizes, matrices = np.array(list(people.values()), dtype=float), {}
    grouped = len(sizes) > 1
    members = listed_people(layers, int(sizes.sum()), grouped=True) if grouped else {}
    for name, layer in layers.items():
        if name in members:
            met = _meetings(members[name], layer.cliques.sizes, sizes)
        else:
            met = np.outer(*[layer.pool(people) * 1.0] * 2)
        matrices[name] = ratio(ratio(met, met.sum()) * sizes.sum(), sizes[:, None])
    return matrices


def unevenness(layers: Mapping[str, Layer], population: int) -> float:
    """Return by what factor it raises the reproduction number that some have more contact."""
    squares = [1.0]  # The mean square of people's contact over its mean, first in the community.
    for layer in layers.values():
        if layer.cliques:
            each = np.unique(layer.cliques.members, return_counts=True)[1].astype(float)
            own = population * (each @ each) / each.sum() ** 2
        elif layer.sizes:
            people = sum(size * share for size, share in layer.sizes.items())
            own = people / (people - layer.sizes.get(1, 0))
        else:
            own = 1 + 1 / (layer.contacts or 1) + 1 / (layer.dispersion or np.inf)
        squares.append(own / (layer.members or 1))
    shares = np.array([0, *(layer.share for layer in layers.values())])
    shares[0] = 1 - shares.sum()
    return float(
        np.linalg.eigvals(shares * (1 + np.diag(squares) - np.eye(len(shares)))).real.max()
    )


def _meetings(members: NDArray[np.int32], sizes: Sequence[int], people: Array) -> Array:
    """Add up, for each two groups, their members' shares in each other's cliques."""
    from scipy.sparse import csr_array

    cells = np.repeat(np.arange(len(sizes)), sizes), people.cumsum().searchsorted(members, "right")
    counts = csr_array((np.ones(len(members)), cells), shape=(len(sizes), len(people)))
    weighted = counts * (1 / (np.asarray(sizes) - 1))[:, None]
    return np.asarray((counts.T @ weighted).toarray() - np.diag(weighted.sum(axis=0)))
