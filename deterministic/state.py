"""The rows of the state array. Engines add an axis for any groups, and one for replicates."""

from collections import namedtuple
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
# One number, or an array of them with an entry for each lane.
Lanes: TypeAlias = Any

INFECTIOUS = (
    "I_Si_rec", "I_Si_hosp", "I_Si_death", "I_Ai_rec", "I_Ai_symp", "I_An_rec", "I_An_symp",
)  # fmt: skip
COMPARTMENTS = (
    *INFECTIOUS,
    "N_Si", "N_Ai", "N_An", "R_Si", "R_Ai", "R_An",
    "KI_rec", "KI_hosp", "H_die", "H_rec", "KR", "D",
)  # fmt: skip
# Everybody who is infected and not in hospital, and those who are.
INFECTED = (*INFECTIOUS, "KI_rec", "KI_hosp")
HOSPITAL = ("H_die", "H_rec")
FLOWS = ("new_infections", "positives", "admissions", "new_deaths")

# `closed` is 1 while the re-closing rule holds contact down.
COUNTS = (*COMPARTMENTS, *FLOWS, "hospital_beds", "tests_used", "contacts_traced", "closed")
# These are not whole numbers, even in a replicate.
REAL_SERIES = ("contact", "reproduction_number")
# What a trajectory shows for each day.
SERIES = (*COUNTS, *REAL_SERIES)
# `scaled` is 1 if the exits of an occupied compartment added up to more than 1.
RECORDED = (*SERIES, "scaled")

# People wait in a pool, within the day, until their fate is drawn.
POOLS = ("found_symp", "new_An", "new_Ai", "new_Si", "new_H")
# What the re-closing rule remembers.
MEMORY = ("closed_for", *(f"admitted_{days}_ago" for days in range(1, 8)))
# What people remember: how far the logarithm of contact has drifted, and recent infections.
BEHAVIOUR = ("drift", "alarm")
# Today's multipliers, less 1: of contact by drift, and of infectiousness by chance.
GAINS = ("drift_gain", "free_gain", "shut_gain")

ROWS = (*RECORDED, *POOLS, *MEMORY, *BEHAVIOUR, *GAINS)
ROW = {name: index for index, name in enumerate(ROWS)}

# The rows that start each day at zero.
DAILY = slice(len(COMPARTMENTS), len(RECORDED))

State = namedtuple("State", ROWS)  # type: ignore[misc]
