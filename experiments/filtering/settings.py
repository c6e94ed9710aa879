"""What the filter assumes where the user says nothing. docs/backtest.md says how it was chosen."""

# Without a scenario: a quicker disease than the paper's, whose waves turn as people become immune
# or hold back.
GENERIC = {
    "r0": 2,
    "incubation_days": 2.5,
    "symptomatic_recovery_days": 7,
    "asymptomatic_recovery_days": 5,
    "symptom_to_hospital_days": 4,
    "hospital_recovery_days": 7,
    "hospital_death_days": 21,
    "hospital_death_fraction": 0.15,
    "home_death_fraction": 0,
    "waning_rate": 1 / 365,
    "seasonality": 0.1,
    "caution_memory_days": 80,
    "drift_memory_days": 180,
}
# Its reports for each of the model's counts.
REPORTED = {"beds": 0.4, "admissions": 0.4, "share": 1, "positives": 1, "deaths": 0.7}
# About how many of its infections in a week lie behind one report.
INFECTIONS = {"beds": 18, "admissions": 25, "share": 10, "positives": 4, "deaths": 90}
# Once people are used to the height of the place's last year, caution divides contact by 1 + this.
CAUTION_AT_HEIGHT = 0.7
IMPORTS_PER_HEAD = 2e-7
TESTS_PER_HEAD = 3e-3

# A scenario without drift gets some, or no particle could follow the data.
DRIFT = 0.04
# Where these are the filter's own, particles differ in them by this SD of the logarithm.
OWN_SDS = {"caution": 1.0, "contact_drift": 0.6}
# The same for the share that is reported: if a scenario states its severity, and if not.
STATED_SD, FACTOR_SD = 0.25, 0.7
# How much of a particle's parameters lasts from week to week. Without change, few would survive.
PERSISTENCE = 0.97

# The weekly chance and the size of a sudden change: in contact, in a factor, and in one report.
JUMP_CHANCE, JUMP = 0.02, 0.4
SHIFT_CHANCE, SHIFT = 0.01, 0.4
OUTLIER_CHANCE, OUTLIER = 0.02, 0.5

# The particles run as independent filters, whose disagreement is the Monte Carlo error.
FILTERS, PARTICLES, LEAST_PARTICLES = 8, 4608, 400
# The filter begins with the scenario or the data if that is at most so many weeks ago, since it
# then knows who is immune. Otherwise it takes the last weeks.
SCENARIO_WEEKS, FIRST_WEEKS, LAST_WEEKS = 260, 52, 16
