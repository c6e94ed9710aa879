"""The options that `forecast` and `backtest` share. Heavy imports wait until they are read."""

from argparse import ArgumentParser, Namespace
from typing import Any

from experiments.options import values
from experiments.options.shared import Options, add_shared_options, given


def add_filter_options(command: ArgumentParser) -> Options:
    """Add the shared options. Returns the group for a command's own."""
    own = add_shared_options(
        command,
        without=["tests", "relaxation", "population", "end", "engine"],
        observed=True,
        replicates="the filter's particles (4,608)",
    )
    place = Options(command, "the place, and what is asked of it")
    place.add("--population", values.whole, "the people whom the data cover")
    place.add("--by", str, "every place that this column names", metavar="COLUMN")
    place.add("--population-column", str, "with --by: the people in each place", metavar="COLUMN")
    place.add("--weeks", values.whole, "weeks ahead (12)")
    text = "the start of the season whose peak is sought (the trough before this wave)"
    place.add("--peak-from", values.date, text)
    text = "its end (the last week forecast, and at least the 12th)"
    place.add("--peak-until", values.date, text)

    learned = Options(command, "what is learned from the data")
    text = "how much of the last weeks' reports is in, newest first (learned from releases)"
    learned.add("--completeness", _shares, text, metavar="90%,98%")
    learned.flag("--alone", "with --by: let no place learn from the others")
    text = "run the model on from today's contact, without a regression's projection to steer it"
    learned.flag("--no-steering", text, "store_false", dest="steer")

    hub = Options(command, "a forecast hub")
    hub.add("--hub-tasks", str, "the hub's tasks.json, whose rules hub.csv follows", metavar="FILE")
    text = "also write the file under the hub's name for it"
    hub.add("--hub-model", str, text, metavar="TEAM-MODEL")
    hub.add("--hub-location", str, "also write hub.csv; with --by, give its column", metavar="CODE")
    text = "write this series only, under the hub's name for it; repeatable"
    hub.pairs("--hub-target", str, text, "SERIES=NAME")
    hub.add("--hub-first-horizon", int, "the hub's horizon of next week (1, or by its tasks)")
    return own


def _shares(text: str) -> list[float]:
    return [values.fraction(part) for part in text.split(",")]


def read_filter_options(arguments: Namespace) -> dict[str, Any]:
    """Read the files, and return the arguments that the two studies share."""
    from deterministic import InputError, Scenario, read_places
    from experiments.filtering.places import READ, base_scenario
    from experiments.options.inputs import data_files, read_frames, set_values

    files = data_files(arguments, READ)
    if not any(file.flag == "observed" for file in files):
        raise InputError(f"{arguments.command} needs data; give --observed FILE")
    for file in files:
        file.options.setdefault("negatives", "keep")  # The filter deals with corrections itself.
    found: dict[str, Any] = {"values": set_values(arguments)}
    if arguments.by:
        if len(files) > 1:
            raise InputError("--by takes one file, with all the series in it")
        if arguments.hub_location not in (None, arguments.by):
            raise InputError(f"with --by, each place is its code: --hub-location {arguments.by}")
        with files[0].reading():
            found["places"] = read_places(
                files[0].path, READ, by=arguments.by,
                population_column=arguments.population_column, **files[0].options,
            )  # fmt: skip
    elif arguments.population_column:
        raise InputError("--population-column goes with --by; for one place, give --population")
    else:
        found["observed"] = read_frames(files)

    picked = [text for texts in files[0].options.get("where", {}).values() for text in texts]
    name = ", ".join(text for text in picked if text != "*") or files[0].path.stem
    scenario = Scenario.load(arguments.scenario) if arguments.scenario else None
    found["scenario"] = base_scenario(scenario, arguments.population, found.get("places"), name)
    found["hub_targets"] = dict(arguments.hub_target)
    asked: tuple[str, ...] = "weeks", "peak_from", "peak_until", "hub_location", "hub_first_horizon"
    asked += "hub_tasks", "hub_model", "completeness", "alone", "steer"
    return found | given(arguments, *asked)
