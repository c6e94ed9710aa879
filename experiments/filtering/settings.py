"""What the filter assumes where the user says nothing. docs/backtest.md says how it was chosen."""

from deterministic import Parameters

# Without a scenario: a disease whose waves turn as people hold back and become immune.
GENERIC = {
    "r0": Parameters.r0,
    "contact_drift": 0.1,
    "drift_memory_days": 60,
    "caution_memory_days": 80,
    "waning_rate": 1 / 365,
    "hospital_recovery_days": 7,
    "hospital_death_days": 21,
}
# Its reports for each of the model's counts, and the infections in a week behind one report.
REPORTED = {"beds": 0.4, "admissions": 0.4, "share": 1, "positives": 1, "deaths": 0.25}
INFECTIONS = {"beds": 18, "admissions": 25, "share": 10, "positives": 4, "deaths": 90}
# Once people are used to the place's mean level, caution divides contact by 1 + this.
CAUTION_AT_MEAN = 1
# Imports, as a share of the infections at the place's own low level.
IMPORTED_SHARE = 0.02
TESTS_PER_HEAD = 3e-3
# Its particles differ in these, by this SD of the logarithm.
GENERIC_SDS = {"r0": 0.25, "caution": 1.0, "contact_drift": 0.3}

# A scenario without drift gets some, or no particle could follow the data. They choose how much.
DRIFT, DRIFT_SD = 0.04, 0.7
# The SD of the logarithm of the share that is reported: if a scenario states its severity, and else.
STATED_SD, FACTOR_SD = 0.25, 0.7
# How much of a particle's parameters lasts from week to week. Without change, few would survive.
PERSISTENCE = 0.97

# The weekly chance and the size of a sudden change: in contact, in a factor, and in one report.
JUMP_CHANCE, JUMP = 0.02, 0.4
SHIFT_CHANCE, SHIFT = 0.01, 0.4
OUTLIER_CHANCE, OUTLIER = 0.02, 0.5

# The particles run as independent filters, whose disagreement is the Monte Carlo error.
FILTERS, PARTICLES, LEAST_PARTICLES = 8, 4608, 400
# The weeks that are filtered: at most the first from a scenario's start, and else the second.
SCENARIO_WEEKS, RECENT_WEEKS = 260, 16
