"""What El Housni et al. (2020) report."""

# Tests a day and relaxation.
Policy = tuple[int, float]

# Deaths by 30 September 2020, as El Housni et al. give them.
PUBLISHED: dict[Policy, int] = {
    (20_000, 1.0): 252_000,
    (100_000, 1.0): 109_000,
    (20_000, 0.5): 30_000,
    (100_000, 0.5): 27_000,
    (100_000, 0.75): 52_000,
    (250_000, 0.75): 34_000,
    (500_000, 1.0): 35_000,
}
# The curves of its overview.
GROUPS = {
    "In hospital": ["H_die", "H_rec"],
    "Infected, with symptoms": ["I_Si_rec", "I_Si_hosp", "I_Si_death"],
    "Infected, no symptoms": ["I_Ai_rec", "I_Ai_symp", "I_An_rec", "I_An_symp"],
    "Known infected": ["KI_rec", "KI_hosp"],
}
