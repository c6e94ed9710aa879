"""The steps that every experiment's command takes, from its options to its saved results."""

import errno
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, suppress

from tqdm import tqdm

from abm.compiled.jit import on_first_compile
from abm.ensembles.checkpoint import locked
from abm.ensembles.cluster import quiet_client
from experiments.options.flags import given
from experiments.output.folder import check_folder
from experiments.output.results import Report, Results

_CLOSED_PIPE = (errno.EPIPE, errno.EINVAL)  # The second is what Windows gives.
_COMPILING = "Compiling the engine for this machine, in about 15 s. Later runs start at once."


def conduct(
    arguments: Namespace,
    report: Report,
    study: Callable[..., Results],
    *,
    also_writes: Sequence[str] = (),
    within: AbstractContextManager[object] | None = None,
) -> Results:
    """Check the output folder, call `study` with the shared options, and deliver its results.

    `within` is entered once the folder is locked, and left once the results are saved.
    """
    out, page = arguments.out, not arguments.no_report
    check_folder(out, [*report.patterns(page=page), *also_writes], force=arguments.force)
    with ExitStack() as stack:
        if page:
            stack.enter_context(report.expected(arguments.workers))
        stack.enter_context(locked(out))
        options = given(arguments, "replicates", "seed", "engine", "workers")
        if sys.stderr and sys.stderr.isatty():
            stack.enter_context(on_first_compile(lambda: tqdm.write(_COMPILING, file=sys.stderr)))
        if arguments.scheduler:
            options["client"] = stack.enter_context(quiet_client(arguments.scheduler))
        if within:
            stack.enter_context(within)
        results = study(**options)
        with suppress(OSError):  # Whatever is wrong with the output must not cost the results.
            show(results)
        results.save(out, force=arguments.force, report=page, workers=arguments.workers)
    show(f"\nResults are in {out}" + (f"; open {out / 'report.html'}" if page else ""))
    return results


def show(text: object) -> None:
    """Print to standard output. A reader such as `head` may leave early, which is no error."""
    try:
        print(text, flush=True)
    except OSError as error:
        if error.errno not in _CLOSED_PIPE:
            raise OSError(f"its results are saved, but cannot be printed ({error})") from None
