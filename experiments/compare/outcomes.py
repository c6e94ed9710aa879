"""What is compared, and under which names."""

from abm.waves import EVENTS
from experiments.output.wording import EVENT_NAMES

OUTCOME_NAMES = {
    "total_deaths": "Deaths",
    "peak_beds": "Peak beds",
    **{f"{event}_day": f"{EVENT_NAMES[event]}, days" for event in EVENTS},
}
