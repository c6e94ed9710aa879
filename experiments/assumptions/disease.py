"""The disease that a scenario describes, in words: what its numbers mean, and its extensions."""

from deterministic import Scenario, describe_disease
from deterministic.scenario.groups import in_each
from experiments.output.wording import counted, day, digits, extent, listed, percent


def meaning(scenario: Scenario) -> str:
    """Give the basic reproduction number, the generation time and the infection fatality ratio."""
    facts = describe_disease(scenario)
    values = "At their central values the" if scenario.sources else "The"
    of = " of the first strain" * bool(scenario.variants)
    others, days = facts["basic_reproduction_number"], facts["generation_time"]
    later = f", on average {days:.1f} days after its own infection (the generation time)"
    unvaccinated = " without the vaccine" * bool(scenario.vaccination)
    return (
        f"{values} parameters mean that with no immunity and no measures one case{of} infects "
        f"{others:.2f} others (the basic reproduction number){later * bool(others)}. Of the "
        f"infected, {digits(100 * facts['infection_fatality_ratio'], 2)}% die{unvaccinated} (the "
        "infection fatality ratio)."
    )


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
    if stages := [f"{name} in {count}" for name, count in scenario.stages.items() if count > 1]:
        lines.append(f"Durations that pass in stages, and so vary less: {listed(stages)}.")
    if scenario.compartments or scenario.transitions:
        names = listed([compartment.name for compartment in scenario.compartments])
        own = f"{names} and " * bool(names) + counted(len(scenario.transitions), "move")
        lines.append(f"The model is extended by {own}, as in its scenario file.")
    return lines


def told(scenario: Scenario) -> set[str]:
    """Name the parameters that `extensions` gives."""
    vaccine = scenario.vaccination.values if scenario.vaccination else {}
    return {*vaccine, *(name for variant in scenario.variants for name in variant.values)}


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
    return "about " * (name in scenario.space.varied) + extent(own, percent if share else digits)
