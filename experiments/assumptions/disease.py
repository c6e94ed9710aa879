"""A scenario's parameters in words: their values, what they mean, and the model's extensions."""

from collections import defaultdict
from collections.abc import Container, Sequence

import numpy as np

from deterministic import Parameters, Scenario, describe_disease
from deterministic.parameters import R0
from deterministic.scenario.fields import built_in_values, traces_by_name
from deterministic.scenario.groups import in_each
from experiments.output.wording import counted, day, digits, exact, extent, listed, percent

MOST_NAMED = 3
# A generation time of more days than any stay can have.
_ENDLESS = 1e7
_DEFAULTS = vars(Parameters())
_PAPERS = "the defaults, from a paper on New York in 2020"


def parameters(
    scenario: Scenario,
    *,
    leave_out: Sequence[str] = (),
    also: Sequence[str] = (),
    rest: str = _PAPERS,
    explain: bool = True,
) -> str:
    """Give r0, those in `also`, and each parameter that is uncertain or away from its default.

    With `explain` it says what they mean, unless some are left out as learned from data.
    """
    varied = {name: f"from {prior}" for name, prior in scenario.uncertain.items()}
    for name, column in (scenario.draws.columns if scenario.draws else {}).items():
        varied[name] = extent(np.quantile(column, [0.05, 0.95]))
    # The scenario's value of what every group has of its own holds nowhere.
    own = [set(group.parameters) for group in scenario.groups] or [set()]
    hidden = {"start_state", *leave_out, *set.intersection(*own)}
    plain = built_in_values(scenario) | dict(scenario.own_parameters)
    # r0 is then only solved from it.
    solved = {"r0"} if R0 in plain or R0 in varied else set()
    fixed = [
        f"{name} {exact(value)}"
        for name, value in plain.items()
        if (name in ("r0", *also, *scenario.own_parameters) or value != _DEFAULTS.get(name))
        and name not in hidden | set(varied) | solved | told(scenario)
    ]
    drawn = [f"{name} {text}" for name, text in varied.items() if name not in hidden]
    parts = [f"Parameters: {', '.join(fixed)}."] if fixed else []
    if drawn:
        ranges = " (90% ranges)" if scenario.draws else ""
        how = "Fitted, and drawn" if scenario.states else "Drawn"
        parts.append(f"{how} for each replicate{ranges}: {', '.join(drawn)}.")
    if of_groups := _own_parameters(scenario, told(scenario)):
        parts.append(of_groups)
    if not scenario.own_model:
        parts.append(f"All {'others' if parts else 'other parameters'} are {rest}.")
    return " ".join([*parts, meaning(scenario)] if explain and not leave_out else parts)


def _own_parameters(scenario: Scenario, leave_out: Container[str] = ()) -> str:
    """Give the range of each parameter that groups have of their own, and whose it is."""
    values: dict[str, dict[str, float]] = defaultdict(dict)
    for group in scenario.groups:
        for name, value in group.parameters.items():
            if name not in leave_out:
                values[name][group.name] = value
    by_owners = defaultdict(list)
    for name, own in values.items():
        label = "susceptibility (as r0)" if name == "r0" and not scenario.own_model else name
        by_owners[named(list(own), scenario)].append(f"{label} {extent([*own.values()], exact)}")
    parts = [f"{', '.join(texts)} in {owners}" for owners, texts in by_owners.items()]
    return f"Groups have their own: {'; '.join(parts)}." if parts else ""


def named(names: Sequence[str], scenario: Scenario) -> str:
    """Name some of a scenario's groups."""
    if len(names) == len(scenario.groups) > 1:
        return "every group"
    if len(names) <= MOST_NAMED + 1:
        return listed(names)
    return listed([*names[:MOST_NAMED], counted(len(names) - MOST_NAMED, "other group")])


def has_reproduction_number(scenario: Scenario) -> bool:
    """Tell whether all infections have an infector, whose own infection ends."""
    facts = describe_disease(scenario)
    return not (np.isnan(facts[R0]) or facts["generation_time"] > _ENDLESS)


def meaning(scenario: Scenario) -> str:
    """Give the basic reproduction number, the generation time and the infection fatality ratio."""
    facts = describe_disease(scenario)
    values = "At their central values the" if scenario.sources else "The"
    case = "one case of the first strain" if scenario.variants else "one case"
    if any("day" in each.names for each in scenario.transitions):
        case = f"and at the first day's rates, {case}"
    mixed = "even mixing, " if scenario.layers else ""
    others, days = facts["basic_reproduction_number"], facts["generation_time"]
    text = (
        f"{values} parameters mean that with {mixed}no immunity and no measures {case} infects "
        f"{others:.2f} others (the basic reproduction number)"
    )
    if np.isnan(others):
        text = "The reproduction number is unknown, since a formula infects with no infector"
    elif days > _ENDLESS:
        text = "Some of the infected stay infectious for good, so there is no reproduction number"
    elif others:
        text += f", on average {days:.1f} days after its own infection (the generation time)"
    if not scenario.model.deaths:
        return f"{text}."
    die = "die without the vaccine" if scenario.vaccination else "die"
    if any(
        move.counts_people
        for move in scenario.model.moves
        if move.written and "new_infections" not in move.flows
    ):
        die += " while cases are few"
    share = digits(100 * facts["infection_fatality_ratio"], 2)
    return f"{text}. Of the infected, {share}% {die} (the infection fatality ratio)."


def extensions(scenario: Scenario) -> list[str]:
    """Describe the vaccine, each variant, the stages and any compartments of one's own."""
    lines = [_vaccine(scenario)] if scenario.vaccination else []
    for variant in scenario.variants:
        name = variant.name
        imports, times, severity = (
            _value(scenario, f"{name}.{number}")
            for number in ("imported_infections", "transmissibility", "severity")
        )
        lines.append(
            f"Variant {name}, with {imports} imports a day from {day(variant.date)}: {times} "
            f"times as transmissible as the first strain and {severity} times as severe, and it "
            f"escapes {_value(scenario, f'{name}.escape', share=True)} of earlier immunity."
        )
    lines += _layers(scenario)
    if stages := [f"{name} in {count}" for name, count in scenario.stages.items() if count > 1]:
        lines.append(f"Durations that pass in stages, and so vary less: {listed(stages)}.")
    if scenario.own_model:
        each = (
            f"{t.source} to {t.destination}, {' '.join(map(_rate, t.rate))}"
            for t in scenario.transitions
        )
        lines.append(f"The model is your own: {'; '.join(each)}.")
    elif scenario.compartments or scenario.transitions:
        names = listed([compartment.name for compartment in scenario.compartments])
        moves = counted(len(scenario.transitions), "move")
        own = f"{names} and {moves}" if names else moves
        lines.append(f"The model is extended by {own}, as in its scenario file.")
    if among := scenario.formula_population:
        lines.append(
            f"Its formulas count as among {among:,} people, so each person here counts as "
            f"{digits(among / scenario.population)} in them."
        )
    if scenario.steps_per_day > 1:
        lines.append(f"A day has {scenario.steps_per_day} steps.")
    return lines


def _layers(scenario: Scenario) -> list[str]:
    """Describe each layer, and how contacts are traced in them."""
    lines, by_name = [], traces_by_name(scenario)
    for name, layer in scenario.layers.items():
        if layer.cliques:
            shape = f"{len(layer.cliques.sizes):,} listed cliques"
        elif layer.sizes:
            shape = f"cliques of {extent(list(layer.sizes))}"
        else:
            spread = f" (dispersion {exact(layer.dispersion)})" if layer.dispersion else ""
            shape = f"random pairs, {exact(layer.contacts or 0)} a person{spread}"
        who = listed(layer.groups) if layer.groups else "the people"
        if layer.members or layer.groups:
            shape += f", among {percent(layer.members or 1)} of {who}"
        text = f"Layer {name}: {percent(layer.share)} of contact, in {shape}."
        text += " It is the last to be given up." * layer.stays
        if (ratio := layer.isolated_contact_ratio) is not None:
            text += f" The isolated keep {percent(ratio)} of it."
        if by_name:
            text += f" Cases name {_value(scenario, f'{name}.traced', share=True)} of the others."
        lines.append(text)
    if by_name:
        lines.append(
            f"Those named are reached {_value(scenario, 'tracing_days')} days after the test."
        )
    if scenario.fitted_evenly and lines:
        lines.append("The values were estimated with people mixed evenly, as they are by default.")
    return lines


def _rate(given: float | str) -> str:
    return given if isinstance(given, str) else exact(given)


def told(scenario: Scenario) -> set[str]:
    """Name the parameters that `extensions` gives."""
    vaccine = scenario.vaccination.values if scenario.vaccination else {}
    delay = ["tracing_days"] if traces_by_name(scenario) else []
    return {*vaccine, *delay, *(name for variant in scenario.variants for name in variant.values)}


def _vaccine(scenario: Scenario) -> str:
    infection, severe, uptake, already = (
        _value(scenario, name, share=True)
        for name in ("against_infection", "against_severe", "uptake", "initial_vaccinated_fraction")
    )
    lasts = "for good"
    if "protection_days" in scenario.values:
        lasts = f"for {_value(scenario, 'protection_days')} days on average"
    text = (
        f"The vaccine prevents {infection} of infections, and {severe} of the severe illness in "
        f"those infected, {lasts}. Uptake is {uptake}"
    )
    if already != percent(0):
        text += f", and {already} are vaccinated at the start"
    if scenario.vaccination and scenario.vaccination.priority:
        text += f". First in line: {', then '.join(scenario.vaccination.priority)}"
    return f"{text}."


def _value(scenario: Scenario, name: str, *, share: bool = False) -> str:
    """Write a parameter, with its range over the groups. An uncertain one is a central value."""
    own = in_each(scenario.groups, name, scenario.values[name])
    text = extent(own, percent if share else digits)
    return f"about {text}" if name in scenario.space.varied else text
