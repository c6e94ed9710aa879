"""The options of `secondwave compare`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from experiments.options import values
from experiments.options.flags import BEDS_OVER, given
from experiments.options.question import Question, option

if TYPE_CHECKING:
    from deterministic import Scenario


_CHANGES = {
    "tests": "{:,.0f} tests",
    "relaxation": "{:.0%} relaxation",
    "contact": "{:.0%} contact",
}


@dataclass(frozen=True)
class Compare(Question):
    """Compare policies with the first, in paired replicates."""

    command, function = "compare", "compare_policies"
    shared: ClassVar = {"files": "*"}
    epilog = (
        "With one scenario, or none for New York, it is compared with itself under --contact, "
        "--relaxation or --tests. With more, those options apply to all."
    )

    scenarios: Mapping[str, Scenario]
    _: KW_ONLY
    beds_over: float | None = option(None, BEDS_OVER, values.whole)

    @classmethod
    def inputs(cls, arguments: Namespace) -> dict[str, Any]:
        """Read the scenarios, and name them."""
        from deterministic import InputError
        from experiments.options.inputs import build_scenario, read_data

        paths, policy = arguments.scenario or [None], given(arguments, *_CHANGES)
        if len(paths) > 1:
            asked = {
                label: (path, arguments) for label, path in zip(_labels(paths), paths, strict=True)
            }
        elif policy:
            label = " with ".join(_CHANGES[name].format(value) for name, value in policy.items())
            unchanged = Namespace(**vars(arguments) | dict.fromkeys(policy))
            asked = {"baseline": (paths[0], unchanged), label: (paths[0], arguments)}
        else:
            raise InputError(
                "there is nothing to compare; give two scenarios, or a change such as --contact 70%"
            )
        tests, _ = read_data(arguments)
        return {
            "scenarios": {k: build_scenario(*own, tests, rescale=True) for k, own in asked.items()}
        }


def _labels(paths: list[Path]) -> list[str]:
    """Name scenarios after their files, with as much of the path as tells them apart."""
    for labels in ([path.stem for path in paths], [str(path) for path in paths]):
        if len(set(labels)) == len(labels):
            return labels
    return [f"{path.stem} ({place})" for place, path in enumerate(paths, start=1)]
