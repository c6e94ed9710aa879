"""What El Housni et al. (2020) report."""

from deterministic.model.table import INFECTED
from deterministic.paper_equations import PAPER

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
    "In hospital": PAPER.columns(hospital=True),
    "Infected, with symptoms": PAPER.columns(infectious=True, symptoms=True),
    "Infected, no symptoms": PAPER.columns(infectious=True, symptoms=False),
    "Known infected": PAPER.columns(health=INFECTED, infectious=False, hospital=False),
}
