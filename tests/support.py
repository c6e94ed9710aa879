"""What several test modules share."""

import datetime as dt

import numpy as np
from hypothesis import strategies as st
from scipy import stats

from abm import engines
from abm.compiled.engine import Kernel
from abm.engines import ENGINES
from deterministic import COMPARTMENTS, Change, Group, Parameters, Reclosing, Scenario, Schedule
from deterministic.chain import Chain, expected
from deterministic.inputs import make_inputs
from deterministic.paper_equations import PAPER
from deterministic.parameters import NAMES, RANGES

# The paper's model: its series of whole numbers, and where its state has them.
SERIES = PAPER.series
COUNTS = tuple(name for name in SERIES if name not in PAPER.real_series)
ROW = PAPER.row | PAPER.place
INFECTED = ("I_Si_rec", "I_Si_hosp", "I_Si_death", "I_Ai_rec", "I_Ai_symp", "I_An_rec", "I_An_symp",
            "KI_rec", "KI_hosp")  # fmt: skip
HOSPITAL = ("H_die", "H_rec")
# Tests a day, relaxation, deaths by 30 September, and the dates of onset and the three peaks.
REFERENCE = [
    (20_000, 1.0, 252_361.25, "2020-06-11 2020-08-20 2020-08-30 2020-09-08"),
    (100_000, 1.0, 108_634.16, "2020-06-12 2020-08-13 2020-08-23 2020-09-04"),
    (20_000, 0.5, 29_499.45, "2020-08-24 2021-01-01 2021-01-11 2021-01-24"),
    (100_000, 0.5, 26_836.88, ""),
    (100_000, 0.75, 51_380.79, "2020-06-26 2020-09-23 2020-10-03 2020-10-16"),
    (250_000, 0.75, 33_422.22, "2020-07-19 2020-11-06 2020-11-16 2020-11-29"),
    (500_000, 1.0, 35_692.12, "2020-07-07 2020-10-13 2020-10-22 2020-11-04"),
]
# A statistical test may be off by this many standard errors: about one chance in 15,000.
Z = 4


def run_chain(inputs, mover_on=lambda _: expected, *, parts=False):
    """Every day of the NumPy chain, as days by rows, by `parts` if asked, and by any lanes."""
    chain, history = Chain(inputs), []
    for index, day in enumerate(inputs.days):
        totals = chain.step(day, mover_on(index))
        history.append(chain.parts(totals) if parts else totals.copy())
    return np.array(history)


def run_compiled(inputs, seed, first=0, *, parts=False):
    """The same from the kernel: replicates `first` onward, or with no seed the mean field."""
    return Kernel(inputs, seed, first).advance(inputs.days, parts=parts)


def alike(*shares):
    return [Group(name=f"g{i}", share=share) for i, share in enumerate(shares)]


def with_every_option(scenario):
    people = scenario.population
    return scenario.with_values(test_sensitivity=0.7, imported_infections=people / 2e4).replace(
        tracing=Schedule([Change(scenario.start, people / 1000)]),
        reclosing=Reclosing(close_above=15, release_below=6, min_days=10),
    )


@st.composite
def scenarios(draw, most=10**10):
    """Any valid scenario, with the ends of each range well represented."""
    population = draw(st.integers(1, 30) | st.integers(1, most) | st.just(most))
    values = {
        name: draw(st.sampled_from(RANGES[name]) | st.floats(*RANGES[name]))
        for name in draw(
            st.lists(st.sampled_from(sorted(set(NAMES) - {"tracing_days"})), unique=True)
        )
    }
    if 0 < values.get("latent_days", 0) < 1:
        values["latent_days"] += 1
    room = 1 - values.get("hospitalized_fraction", 0.2)
    values["home_death_fraction"] = min(values.get("home_death_fraction", 0.02), room)
    left = population - (infected := draw(st.integers(0, population)))
    initial, under_way = {}, draw(st.booleans())
    for name in draw(
        st.lists(
            st.sampled_from([c for c in COMPARTMENTS if c not in ("N_An", *INFECTED * under_way)]),
            unique=True,
        )
    ):
        initial[name] = draw(st.integers(0, left))
        left -= initial[name]
    start = dt.date(2020, 1, 1)

    def schedule(high):
        levels = draw(st.lists(st.floats(0, high), max_size=3))
        return Schedule(Change(start + dt.timedelta(4 * i), v) for i, v in enumerate(levels))

    return Scenario(
        population=population, start=start, end=start + dt.timedelta(draw(st.integers(0, 14))),
        initial_infected=infected, initial=initial, under_way=under_way,
        parameters=Parameters(**values),
        contact=schedule(10), tests=schedule(2 * population), tracing=schedule(population),
        reclosing=draw(st.none() | st.just(Reclosing(close_above=1, release_below=1, min_days=2))),
    )  # fmt: skip


def plant_engine(monkeypatch, history_of):
    """Replace the compiled engine. `history_of(inputs, seed, first)` gives its days with parts."""

    def run(scenario, values, seed, first, log):
        inputs = make_inputs(scenario, log.history.shape[-1], values)
        return engines.fill_log(log, iter(history_of(inputs, seed, first)), inputs.model)

    monkeypatch.setitem(ENGINES, "compiled", ENGINES["compiled"]._replace(run=run))


def plant_rate_error(monkeypatch, rate, factor):
    """Make one rate wrong in the compiled engine's replicates, and nowhere else."""

    def history_of(inputs, seed, first):
        inputs.value(rate.removeprefix("1/"))[:] *= 1 / factor if rate[:2] == "1/" else factor
        return run_compiled(inputs, seed, first, parts=True)

    plant_engine(monkeypatch, history_of)


def disagreements(a, b, alpha=1e-4):
    """Name the outcomes in which two ensembles differ by more than chance."""
    names = ("total_deaths", "total_infections", "onset_day", "peak_infections_day", "days_closed",
             "peak_deaths_day", "peak_contacts_traced", "total_tests")  # fmt: skip
    p = {}
    for name in names:
        x, y = (np.nan_to_num(run.outcomes[name], nan=1e9) for run in (a, b))
        p[name] = stats.ks_2samp(x, y, method="asymp").pvalue
    extinct = [round(run.probability("extinct")["estimate"] * run.replicates) for run in (a, b)]
    table = [[n, run.replicates - n] for n, run in zip(extinct, (a, b), strict=True)]
    p["extinct"] = stats.fisher_exact(table).pvalue
    return [name for name, value in p.items() if not value > alpha / len(p)]


def with_behaviour(scenario):
    """The options that change contact, immunity and infectiousness."""
    return scenario.with_values(
        contact_drift=0.1, caution=0.5, seasonality=0.2, waning_rate=1 / 120, superspreading=20
    )
