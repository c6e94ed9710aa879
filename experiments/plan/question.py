"""The options of `secondwave plan`."""

from __future__ import annotations

import re
from argparse import ArgumentTypeError, Namespace
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from experiments.options import values
from experiments.options.flags import given
from experiments.options.question import option
from experiments.planning.question import Seeking

if TYPE_CHECKING:
    from deterministic.checks import DateLike

POLICY = ("contact", "relaxation", "tests")


def _lever(text: str) -> tuple[str, list[Any] | None]:
    name, equals, within = (part.strip() for part in text.partition("="))
    if not equals:
        return name, None
    if len(ends := re.split(r"\.\.", within)) != 2:
        raise ArgumentTypeError(f"{text!r} must be written as NAME, or NAME=LOW..HIGH")
    readers = {
        "date": values.date,
        "reopening": values.date,
        "contact": values.contact,
        "relaxation": values.fraction,
    }
    return name, [readers.get(name, values.number)(end) for end in ends]


@dataclass(frozen=True, kw_only=True)
class Planning(Seeking):
    """Find how late, or how little, is still enough for a goal."""

    command, function = "plan", "find_plan"
    epilog: ClassVar = (
        "The levers are date, reopening, contact, relaxation, tests, tracing, doses, close_above "
        "and any parameter. With two, the first is solved at five values of the second."
    )

    vary: str | Sequence[str] | Mapping[str, Any] = option(
        (),
        "the lever that is sought; at most twice",
        _lever,
        action="append",
        metavar="NAME[=LOW..HIGH]",
    )
    date: DateLike | None = option(
        None,
        "the day from which the policy applies, if it is not varied (the reopening)",
        values.date,
    )
    contact: float | None = option(None)
    relaxation: float | None = option(None)
    tests: float | None = option(None)

    @classmethod
    def inputs(cls, arguments: Namespace) -> dict[str, Any]:
        """Read the scenario. The policy is kept apart from it, since its date may be sought."""
        from deterministic import InputError
        from experiments.options.inputs import build_scenario, read_data

        policy, levers = given(arguments, *POLICY), arguments.vary or []
        if len(dict(levers)) < len(levers):
            raise InputError("--vary names a lever twice; keep one")
        plain = Namespace(**vars(arguments) | dict.fromkeys(POLICY))
        scenario = build_scenario(arguments.scenario, plain, read_data(arguments)[0], rescale=False)
        if arguments.population:
            if "tests" in policy:
                policy["tests"] *= arguments.population / scenario.population
            scenario = scenario.rescale(arguments.population)
        return {"scenario": scenario, "vary": dict(levers), **policy}
