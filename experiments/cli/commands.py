"""What each command does: read the options, call the public function, save and print."""

import sys
from argparse import Namespace
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, cast

import pandas as pd
from tqdm import tqdm

import experiments
from deterministic import InputError, Scenario
from experiments.cli.inputs import build_scenario, read_data
from experiments.cli.resuming import checkpoint_folder
from experiments.folder import check_folder
from experiments.results import Results

# The tables and figures that each command may write, so that a clash is seen before the run.
TABLES = {
    "run": "deterministic bands replicates misfit line_list reproduction",
    "paper": "paper tradeoff corrections misfit",
    "converge": "convergence checks precision",
    "timing": "timing sobol",
    "fit": "posterior estimates fit hindcast",
    "compare": "differences replicates",
    "capacity": "capacity search",
}
FIGURES = {
    "run": "bands deviation timing curves effort observed transmission",
    "paper": "daily_deaths tradeoff overview observed",
    "converge": "distance spread bias precision",
    "timing": "heat_maps ridges populations sobol curves",
    "fit": "fit residuals posterior",
    "compare": "policies differences",
    "capacity": "frontier search",
}
_SCENARIOS = {"fit": "prior", "compare": "scenario-[2-9]"}


def execute(arguments: Namespace) -> int:
    """Carry out a command. Returns the exit status."""
    if arguments.command == "init":
        paths = experiments.write_example(arguments.file, **_given(arguments, "example"))
        print(f"Wrote {' and '.join(map(str, paths))}. Edit it, then: secondwave run {paths[0]}")
        return 0
    if arguments.command == "dashboard":
        experiments.serve_dashboard(browser=not arguments.no_browser, **_given(arguments, "port"))
        return 0

    out, report = arguments.out, not arguments.no_report
    tests, observed = read_data(arguments)
    given = getattr(arguments, "scenario", None)
    files: list[Path | None] = given if isinstance(given, list) else [given]
    # `timing` rescales for itself, cell by cell.
    rescale = arguments.command != "timing"
    scenarios = [build_scenario(path, arguments, tests, rescale=rescale) for path in files]
    check_folder(out, output_patterns(arguments), force=arguments.force)
    with ExitStack() as stack:
        results = _experiment(arguments, scenarios, observed, stack)
        _show(results)
        results.save(out, force=arguments.force, report=report)
    _show(f"\nResults are in {out}" + (f"; open {out / 'report.html'}" if report else ""))
    return 1 if results.summary.get("converged") is False else 0


def _show(text: object) -> None:
    # A reader such as `head` may leave early, which must not cost the results.
    with suppress(BrokenPipeError):
        print(text, flush=True)


def output_patterns(arguments: Namespace) -> list[str]:
    """List the files that a command may write."""
    command = arguments.command
    patterns = [f"{name}.toml" for name in ("scenario", _SCENARIOS.get(command, "scenario"))]
    patterns += [f"{name}.csv" for name in TABLES[command].split()]
    if not arguments.no_report:
        figures = FIGURES[command].split()
        patterns += ["report.html", *(f"figures/{n}.{e}" for n in figures for e in ("png", "svg"))]
    return patterns + ["trajectories/part-*"] * getattr(arguments, "trajectories", False)


def _given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Pick the options that were given, so that the functions' own defaults hold for the rest."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _experiment(
    a: Namespace, scenarios: list[Scenario], observed: pd.DataFrame | None, stack: ExitStack
) -> Results:
    from experiments.sampling import Sampler, Sampling  # `init` can do without the engines.

    scenario, options = scenarios[0], _given(a, "replicates", "seed", "engine", "workers")
    if sys.stderr.isatty():
        from abm.compiled.jit import on_first_compile

        notice = "Compiling the engine for this machine. It is kept, so later runs start at once."
        stack.enter_context(on_first_compile(lambda: tqdm.write(notice, file=sys.stderr)))
    if a.scheduler:
        from abm.ensembles.cluster import connect

        options["client"] = stack.enter_context(connect(a.scheduler))

    match a.command:
        case "run":
            # A mistyped option must be refused before --force clears an unfinished run away.
            Sampler.of(scenario, cast(Sampling, options)).plan(scenario, replicates=1)
            checkpoint = stack.enter_context(checkpoint_folder(a))
            options |= _given(a, "contacts_per_tracer")
            options["trajectories"] = checkpoint / "trajectories" if a.trajectories else None
            return experiments.run_scenario(
                scenario, observed=observed, checkpoint=checkpoint, **options
            )
        case "paper":
            return experiments.reproduce_paper(scenario, observed=observed, **options)
        case "converge":
            return experiments.check_convergence(scenario, **_given(a, "precision"), **options)
        case "timing":
            return experiments.study_timing(scenario, **_timing_grid(a), **options)
        case "fit":
            if observed is None:
                raise InputError("fit needs data; give --observed FILE")
            options |= _given(a, "parameters", "series", "until", "score_until", "steps", "chains")
            return experiments.fit_scenario(scenario, observed=observed, **options)
        case "compare":
            return experiments.compare_policies(
                dict(zip(_labels(a.scenario), scenarios, strict=True)), **options
            )
        case _:
            options |= _given(a, "deaths_under", "beds_under", "no_wave", "risk")
            if relaxations := _axis(a, "relaxation"):
                options["relaxations"] = relaxations
            return experiments.find_capacity(scenario, **options)


def _axis(arguments: Namespace, name: str) -> list[float] | None:
    """Return the values of one axis of a grid, from `--grid-NAME` or `--NAME`."""
    grid, single = getattr(arguments, f"grid_{name}"), getattr(arguments, name)
    if grid and single is not None:
        raise InputError(f"give --{name} or --grid-{name}, not both")
    return grid or (None if single is None else [single])


def _timing_grid(a: Namespace) -> dict[str, Any]:
    return {
        "tests": _axis(a, "tests"),
        "relaxations": _axis(a, "relaxation"),
        "populations": _axis(a, "population"),
        "limit": a.end,
        "illustrate": a.scenario is None and not a.set,
    }


def _labels(paths: list[Path]) -> list[str]:
    """Name scenarios after their files, with as much of the path as tells them apart."""
    for labels in ([path.stem for path in paths], [str(path) for path in paths]):
        if len(set(labels)) == len(labels):
            return labels
    return [f"{path.stem} ({place})" for place, path in enumerate(paths, start=1)]
