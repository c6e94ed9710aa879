"""Rates as formulas: arithmetic on names, which each engine then evaluates in its own way.

Equal formulas are one object, so what several rates share is computed once.
"""

import operator
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeAlias, TypeVar

import numpy as np

from deterministic.state import Lanes

T = TypeVar("T")
Operand: TypeAlias = "Formula | float"


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Formula:
    """An operation on other formulas. One without arguments is named by its `label`."""

    op: str
    args: tuple["Formula", ...]
    label: Any

    def __add__(self, other: Operand) -> "Formula":
        return apply("add", self, other)

    def __radd__(self, other: float) -> "Formula":
        return apply("add", other, self)

    def __sub__(self, other: Operand) -> "Formula":
        return apply("subtract", self, other)

    def __rsub__(self, other: float) -> "Formula":
        return apply("subtract", other, self)

    def __mul__(self, other: Operand) -> "Formula":
        return apply("multiply", self, other)

    def __rmul__(self, other: float) -> "Formula":
        return apply("multiply", other, self)

    def __truediv__(self, other: Operand) -> "Formula":
        return apply("divide", self, other)

    def __rtruediv__(self, other: float) -> "Formula":
        return apply("divide", other, self)

    def __repr__(self) -> str:
        return f"{self.op}({', '.join(map(repr, self.args))})" if self.args else str(self.label)

    def __reduce__(self) -> tuple[Any, ...]:
        return node, (self.op, self.args, self.label)


_MADE: dict[Hashable, Formula] = {}


def node(op: str, args: tuple[Formula, ...] = (), label: Hashable = None) -> Formula:
    """Return the one formula that has these parts."""
    return _MADE.setdefault((op, args, label), Formula(op, args, label))


def constant(number: Operand) -> Formula:
    """Return a number as a formula."""
    return number if isinstance(number, Formula) else node("constant", label=float(number))


def value(name: str) -> Formula:
    """Refer to a parameter."""
    return node("value", label=name)


def scheduled(name: str) -> Formula:
    """Refer to what the scenario prescribes for the day, such as the tests."""
    return node("scheduled", label=name)


def row(name: str) -> Formula:
    """Refer to a row of the state that is no compartment, such as the day's positives."""
    return node("row", label=name)


def count(compartment: str) -> Formula:
    """Refer to the people in one compartment."""
    return node("count", label=compartment)


def people(**traits: Hashable) -> Formula:
    """Refer to the people who have some traits, in whatever compartments the model ends up with."""
    return node("people", label=tuple(sorted(traits.items())))


def ratio(part: Lanes, whole: Lanes) -> Lanes:
    """Return `part / whole` of numbers, or 0 where `whole` is 0."""
    return part * (whole != 0) / (whole + (whole == 0))


ARITHMETIC: dict[str, Callable[[Lanes, Lanes], Lanes]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "minimum": np.minimum,
    "maximum": np.maximum,
    "share": ratio,
    "at_least": lambda a, b: (a >= b) * 1.0,
}
ZERO, ONE = constant(0), constant(1)


def apply(op: str, first: Operand, second: Operand) -> Formula:
    """Join two formulas. Only what changes no digit is simplified, so seeds keep their draws."""
    a, b = constant(first), constant(second)
    if a.op == b.op == "constant":
        return constant(ARITHMETIC[op](a.label, b.label))
    if (op, b) in (("add", ZERO), ("subtract", ZERO), ("multiply", ONE), ("divide", ONE)):
        return a
    if (op, a) in (("add", ZERO), ("multiply", ONE)):
        return b
    if (op in ("multiply", "share") and ZERO in (a, b)) or (op, a) == ("divide", ZERO):
        return ZERO
    return ZERO if op == "subtract" and a is b else node(op, (a, b))


def minimum(a: Operand, b: Operand) -> Formula:
    """Return the smaller."""
    return apply("minimum", a, b)


def maximum(a: Operand, b: Operand) -> Formula:
    """Return the larger."""
    return apply("maximum", a, b)


def share(part: Operand, whole: Operand) -> Formula:
    """Return `part / whole`, or 0 if `whole` is 0."""
    return apply("share", part, whole)


def at_least(a: Operand, b: Operand) -> Formula:
    """Return 1 if `a` is at least `b`, and else 0."""
    return apply("at_least", a, b)


def above(a: Operand, b: Operand) -> Formula:
    """Return 1 if `a` is above `b`, and else 0."""
    return 1 - at_least(b, a)


def add_up(terms: Iterable[Operand]) -> Formula:
    """Return the sum, from left to right."""
    return reduce(Formula.__add__, terms, ZERO)


def postorder(roots: Iterable[T], children: Callable[[T], Iterable[T]]) -> list[T]:
    """List all that the roots lead to, each after its children unless they lead back to it."""
    order: list[T] = []
    seen: set[T] = set()
    # Long sums would go deeper than recursion may.
    stack: list[tuple[Any, Any]] = [(None, iter(roots))]
    while stack:
        parent, rest = stack[-1]
        for child in rest:
            if child not in seen:
                seen.add(child)
                stack.append((child, iter(children(child))))
                break
        else:
            order.append(parent)
            stack.pop()
    return order[:-1]


def parts(formulas: Iterable[Formula]) -> list[Formula]:
    """List every part of some formulas once, each after its arguments."""
    return postorder(formulas, lambda formula: formula.args)


def labels(formulas: Iterable[Formula], op: str) -> list[Any]:
    """List the labels of one kind of part, such as the names of the values that are read."""
    return list(dict.fromkeys(part.label for part in parts(formulas) if part.op == op))


def rewrite(
    formulas: Iterable[Formula], instead: Callable[[Formula], Formula | None]
) -> list[Formula]:
    """Return formulas with another in the place of each part for which `instead` gives one."""
    formulas = list(formulas)
    new: dict[Formula, Formula] = {}
    for part in parts(formulas):
        args = tuple(new[arg] for arg in part.args)
        if other := instead(part):
            new[part] = other
        elif part.op in ARITHMETIC:
            new[part] = apply(part.op, *args)
        else:
            empty = part.op in ("total", "mix") and args == (ZERO,)
            new[part] = ZERO if empty else node(part.op, args, part.label)
    return [new[formula] for formula in formulas]


def substitute(formula: Formula, changes: Mapping[Formula, Formula]) -> Formula:
    """Return a formula with some parts replaced."""
    return rewrite([formula], changes.get)[0]


def slope(formula: Formula, variable: Formula) -> Formula:
    """Return the coefficient of a part that enters through sums and products alone."""
    slopes: dict[Formula, Formula] = {}
    for part in parts([formula]):
        own = [slopes[arg] for arg in part.args]
        if part.op == "add":
            slopes[part] = own[0] + own[1]
        elif part.op == "multiply":
            slopes[part] = own[0] * part.args[1] + part.args[0] * own[1]
        elif part.op == "divide" and own[1] is ZERO:
            slopes[part] = own[0] / part.args[1]
        elif any(each is not ZERO for each in own):
            raise ValueError(f"{formula} is not linear in {variable}")
        else:
            slopes[part] = ONE if part is variable else ZERO
    return slopes[formula]


class Evaluator:
    """Computes formulas on numbers or arrays, given a function for all but their arithmetic."""

    def __init__(self, formulas: Iterable[Formula]) -> None:
        formulas = list(formulas)
        order = parts(formulas)
        place = {part: index for index, part in enumerate(order)}
        self._code: list[Any] = [
            (ARITHMETIC.get(part.op), part, *([place[arg] for arg in part.args] + [0, 0])[:2])
            for part in order
        ]
        self._results = [place[formula] for formula in formulas]

    def __call__(self, other: Callable[..., Lanes]) -> list[Lanes]:
        """Return their values. `other` takes a part and the values of its arguments."""
        found: list[Lanes] = []
        for function, part, a, b in self._code:
            if function:
                found.append(function(found[a], found[b]))
            elif part.args:
                found.append(other(part, *(found[a], found[b])[: len(part.args)]))
            else:
                found.append(part.label if part.op == "constant" else other(part))
        return [found[place] for place in self._results]
