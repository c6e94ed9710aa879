"""A question's options, declared once as a record.

The record gives the command its flags and the function its arguments, and says what is stored for
`repeat`. Heavy imports wait until a command runs, so that `--help` answers at once.
"""

import inspect
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial, update_wrapper
from importlib import import_module
from typing import Any, ClassVar, ParamSpec, TypeVar

from experiments.options.flags import Options, add_shared_options

P = ParamSpec("P")
Q = TypeVar("Q", bound="Question")
R = TypeVar("R")


def option(
    default: Any, text: str | None = None, read: Callable[[str], Any] | None = None, *,
    flag: str | None = None, group: str | None = None, **more: Any,
) -> Any:  # fmt: skip
    """Declare a field that results store. With a `text` for the help, it is a flag too.

    A flag is named after its field. Unless it has a way to `read` a value, it turns its default
    round. `more` is as for `add_argument`.
    """
    if read is None:
        more |= {"action": "store_const", "const": not default}
    return field(
        default=default,
        metadata={"text": text, "read": read, "flag": flag, "group": group, "more": more},
    )


@dataclass(frozen=True, kw_only=True)
class Question:
    """The options of every question, which mean the same as in `abm.run_ensemble`.

    A subclass's docstring is its command's summary, and its fields are `option`s or inputs.
    """

    command: ClassVar[str]
    function: ClassVar[str]
    """The function in its study.py that answers it."""
    shared: ClassVar[Mapping[str, Any]] = {}
    """The arguments of `add_shared_options`."""
    epilog: ClassVar[str | None] = None

    replicates: int | None = None
    seed: int | None = None
    engine: str | None = None
    workers: int | None = None
    client: Any = None
    progress: bool = True

    @classmethod
    def stored(cls) -> list[str]:
        """Name the options that results store."""
        return [each.name for each in fields(cls) if each.metadata]

    @classmethod
    def study(cls) -> Callable[..., Any]:
        """Return the public function."""
        module = import_module(f"experiments.{cls.command}.study")
        return getattr(module, cls.function)  # type: ignore[no-any-return]

    @classmethod
    def report(cls) -> Any:
        """Return the `Report` that presents the answer."""
        return import_module(f"experiments.{cls.command}.report").REPORT

    @classmethod
    def add_options(cls, command: ArgumentParser) -> Options:
        """Add the flags. Returns the group of the command's own."""
        groups = {None: add_shared_options(command, **cls.shared)}
        command.epilog = cls.epilog
        for flag, own in cls._flags().values():
            if own["group"] not in groups:
                groups[own["group"]] = Options(command, own["group"])
            if own["read"]:
                groups[own["group"]].add(flag, own["read"], own["text"], **own["more"])
            else:
                groups[own["group"]].flag(flag, own["text"], **own["more"])
        return groups[None]

    @classmethod
    def inputs(cls, arguments: Namespace) -> dict[str, Any]:
        """Read the files that a command names, as arguments of the function."""
        from experiments.options.inputs import read_inputs

        scenario, observed = read_inputs(arguments)
        return (
            {"scenario": scenario, "observed": observed}
            if cls.shared.get("observed")
            else {"scenario": scenario}
        )

    @classmethod
    def asked(cls, arguments: Namespace) -> dict[str, Any]:
        """Return all of a command's own arguments. The function's defaults hold for the rest."""
        found = {
            name: getattr(arguments, flag.removeprefix("--").replace("-", "_"))
            for name, (flag, _) in cls._flags().items()
        }
        return {
            name: value
            for name, value in (found | cls.inputs(arguments)).items()
            if value is not None
        }

    @classmethod
    def execute(cls, arguments: Namespace) -> int:
        """Carry out the command. Returns the exit status."""
        from experiments.options.conduct import conduct

        results = conduct(arguments, cls.report(), partial(cls.study(), **cls.asked(arguments)))
        return 1 if results.summary.get("converged") is False else 0

    @classmethod
    def _flags(cls) -> dict[str, tuple[str, Mapping[str, Any]]]:
        declared = {each.name: each.metadata for each in fields(cls) if each.metadata.get("text")}
        return {
            name: (own["flag"] or f"--{name.replace('_', '-')}", own)
            for name, own in declared.items()
        }


def takes(record: Callable[P, Q]) -> Callable[[Callable[[Q], R]], Callable[P, R]]:
    """Give a function of one record that record's fields as its arguments."""

    def decorate(study: Callable[[Q], R]) -> Callable[P, R]:
        def function(*args: P.args, **kwargs: P.kwargs) -> R:
            from abm.ensembles.resources import showing_progress
            from deterministic import checks

            checks.known("option", kwargs, signature.parameters)
            asked = record(*args, **kwargs)
            with showing_progress(asked.progress):
                return study(asked)

        # The options that all questions share come last.
        shared = [each.name for each in fields(Question)]
        arguments = sorted(
            inspect.signature(record).parameters.values(), key=lambda a: a.name in shared
        )
        signature = inspect.signature(study).replace(parameters=arguments)
        update_wrapper(function, study).__signature__ = signature  # type: ignore[attr-defined]
        return function

    return decorate
