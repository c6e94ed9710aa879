"""The figures of `run` that come from the agents' line list."""

from deterministic import next_generation
from deterministic.noise import Z95
from experiments.output import style
from experiments.output.results import Results
from experiments.output.section import Section
from experiments.output.style import BLUE, GREY, ORANGE
from experiments.output.wording import amount, percent


def people_sections(results: Results) -> list[Section]:
    """Draw who infected whom, if the run had agents and they infected anybody."""
    if "transmission" not in results.summary or results.details["generation_intervals"].empty:
        return []
    finished = (
        results.tables["offspring"]["offspring"] * results.tables["offspring"]["cases"]
    ).any()
    return [_transmission(results), *([_offspring(results)] if finished else [])]


def _transmission(results: Results) -> Section:
    scenario = results.scenario
    figure, axes = style.panels(2, 2)
    grid = axes[0].get_subplotspec().get_gridspec()  # type: ignore[union-attr]
    for ax in axes[:2]:
        ax.remove()
    top, (left, right) = figure.add_subplot(grid[0, :]), axes[2:]

    for finished, cohorts in results.tables["reproduction"].groupby("finished"):
        top.errorbar(
            cohorts["infection_date"], cohorts["mean"], Z95 * cohorts["error"].fillna(0),
            fmt="o", ms=3, lw=0.4,
            color=BLUE if finished else ORANGE, mfc=None if finished else "w",
            label="No longer infectious" if finished else "Some still infectious",
        )  # fmt: skip
    style.field(top, results.details["cohorts"].set_index("date")["deterministic"])
    unchecked = next_generation(scenario)
    top.axhline(unchecked, color=GREY, lw=0.8, label=f"With no control, {unchecked:.2f}")
    style.finish_timeline(top, scenario, "Infections caused by each case")
    top.set(xlabel="Date of infection", ylim=(0, 2 * max(unchecked, 1)))

    found = results.summary["transmission"]
    intervals, shares = results.details["generation_intervals"], found["shares"]
    left.bar(intervals["days"], intervals["infections"], 1, color=BLUE, alpha=0.75, lw=0)
    left.set(xlabel="Days from one infection to the next", ylabel="Infections")
    style.count_axis(left.yaxis)
    names = [
        "Before\nsymptoms",
        "Never has\nsymptoms",
        "With\nsymptoms",
        "Isolated\n(of all three)",
    ]
    right.barh(names, [100 * share for share in shares.values()], color=BLUE, alpha=0.75)
    right.invert_yaxis()
    right.set(xlabel="Share of transmission, %", ylabel="The infector")
    text = (
        "From the line list of the most typical replicate. Each dot is the cases of one day; while "
        "any of them is still infectious, it can only rise. The grey line is what a case causes "
        "with no lockdown, tests or immunity; it is not the parameter r0."
    )
    alt = (
        "Infections caused by each day's cases; the days between infections, which average "
        f"{amount(found['generation_interval'])}; and the infectors' states, with "
        f"{percent(shares['before_symptoms'])} of transmission before symptoms."
    )
    return Section("transmission", "Chains of infection", text, style.legend(figure, [top]), alt)


def _offspring(results: Results) -> Section:
    table = results.tables["offspring"]
    figure, (left, right) = style.panels(1, 2)
    caused = (table["offspring"] * table["cases"])[::-1]
    left.plot(table["offspring"], table["cases"], "o", ms=3.5, color=BLUE)
    style.log_axis(left, "y")
    left.locator_params(axis="x", integer=True)
    left.set(xlabel="People infected by a case", ylabel="Cases")
    shares = ([0, *(100 * n.cumsum() / n.sum())] for n in (table["cases"][::-1], caused))
    right.plot(*shares, color=BLUE, label="This replicate")
    right.plot([0, 100], [0, 100], color=GREY, lw=0.8, label="If all were alike")
    right.set(xlabel="Cases, the most infectious first, %", ylabel="Infections caused, %")
    text = (
        "The cases of the most typical replicate that ran their course. The dispersion k above is "
        "measured within each day's cases, so that a lockdown does not pass for superspreading."
    )
    alt = (
        f"How many people each case infected, from 0 to {table['offspring'].max()}, and the share "
        "of all infections that the most infectious cases caused."
    )
    return Section(
        "offspring", "How unevenly cases infect", text, style.legend(figure, [right]), alt
    )
