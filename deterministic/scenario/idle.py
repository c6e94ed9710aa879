"""Options that are valid but do nothing, or not what they seem to, as after a slip in a date."""

from collections.abc import Iterator
from itertools import pairwise

from deterministic.scenario.model_fields import Fields, is_zero
from deterministic.scenario.schedule import Schedule


def idle_options(fields: Fields) -> Iterator[str]:
    """Say what a scenario's vaccination, variants and settings would leave unchanged."""
    end, vaccination, variants = fields["end"], fields["vaccination"], fields["variants"]
    if vaccination and is_zero(fields, "against_infection") and is_zero(fields, "against_severe"):
        yield "the vaccine protects nobody; give it against_infection or against_severe"
    schedules = {f"setting {name!r}": own.contact for name, own in fields["settings"].items()}
    if vaccination:
        schedules["doses"] = vaccination.doses
        if vaccination.doses == Schedule() and is_zero(fields, "initial_vaccinated_fraction"):
            yield "nobody is vaccinated; give the vaccination doses or initial_vaccinated_fraction"
    for name, own in schedules.items():
        if isinstance(own, Schedule) and own.changes and own.changes[0].date > end:
            yield f"the schedule of {name} begins on {own.changes[0].date}, after the end"
    for variant in variants:
        if variant.date > end:
            yield f"variant {variant.name!r} arrives on {variant.date}, after the end"
        placed = any(name.endswith(f".{variant.name}") for name in fields["initial"])
        imports = f"{variant.name}.imported_infections"
        if is_zero(fields, imports) and not (placed or fields["states"]):
            yield f"variant {variant.name!r} never arrives, since its imported_infections is 0"
    for earlier, later in pairwise(variants):
        if later.date < earlier.date:
            yield (
                f"variant {later.name!r} arrives before {earlier.name!r} but is listed after it; "
                "each can reinfect only those who had one that is listed before it"
            )
