"""What the controls' scenario comes to, and how the dashboard says it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from abm import Ensemble, run_ensemble
from deterministic import Scenario
from deterministic.scenario.core import as_toml, has_imports
from deterministic.scenario.fields import in_cliques, places_of
from experiments.assumptions.words import policy
from experiments.dashboard.controls import Controls
from experiments.options.question import Question
from experiments.output.dates import DateRange, date_change
from experiments.output.wording import UNITS, amount, day, percent, rough
from experiments.planning.levers import Lever, first_date
from experiments.planning.question import RISK
from experiments.planning.search import CONFIRMED, Search
from experiments.planning.trials import Goal, Judge
from experiments.runner import Runner
from experiments.waves.curves import band
from experiments.waves.pairs import Bounds, on_the_same_wave, paired
from experiments.waves.peaks import (
    beds_answer,
    beds_summary,
    counted_total,
    leading_series,
    wave_comes,
    when_it_peaks,
)

REPLICATES, _PERSON_DAYS = 576, 2 * 10**9
_USUAL = ("new_infections", "hospital_beds", "new_deaths")


def replicates_for(scenario: Scenario) -> int:
    """Return how many replicates to run. A network has as many as take a second or two."""
    affordable = _PERSON_DAYS // (scenario.population * scenario.days)
    return int(np.clip(affordable, 8, REPLICATES)) if in_cliques(scenario) else REPLICATES


def titles(scenario: Scenario) -> dict[str, str]:
    """Return the series that are drawn, each with its title."""
    variants = (variant.name for variant in scenario.variants)
    return {
        **{name: UNITS[name] for name in scenario.model.occurring(_USUAL)},
        **{f"{name}.new_infections": f"New infections a day with {name}" for name in variants},
        **({"vaccinated": "People vaccinated"} if scenario.vaccination else {}),
        **{own.name: f"People in {own.name}" for own in scenario.compartments},
    }


def saved_text(scenario: Scenario, seed: int, beds_over: int | None) -> str:
    """Return the scenario as a file, under the command that gives the page's figures."""
    limit = "" if beds_over is None else f" --beds-over {beds_over}"
    command = f"secondwave run scenario.toml --replicates {replicates_for(scenario)}"
    return f"# {command} --seed {seed}{limit}\n{as_toml(scenario)}"


@dataclass(frozen=True, eq=False)
class Outcome:
    """The little of an ensemble that the page shows, which is cheap to keep while it is pinned."""

    scenario: Scenario
    seed: int
    bands: dict[str, pd.DataFrame]
    """Each has the replicate that is played, as `first`."""
    waves: pd.DataFrame
    lead: str
    """What is timed: deaths, or else admissions or infections if few die."""
    peak: dict[str, Any]
    """The row of `Ensemble.timing` for the peak of that."""
    beds: dict[str, Any] | None
    """What `beds_summary` gives."""

    @classmethod
    def of(cls, scenario: Scenario, seed: int, beds_over: int | None = None) -> "Outcome":
        """Run the ensemble."""
        run = run_ensemble(
            scenario,
            replicates=replicates_for(scenario),
            seed=seed,
            beds_over=beds_over,
            progress=False,
        )
        bands = {
            name: band(run, name).assign(first=run.trajectories(name, replicates=1)[0])
            for name in titles(scenario)
        }
        lead = leading_series(scenario)
        peak = dict(run.timing(f"peak_{lead}").iloc[0])
        return cls(scenario, seed, bands, run.waves(), lead, peak, beds_summary(run))

    @property
    def question(self) -> tuple[Scenario, int, int | None]:
        """What it was made from."""
        return self.scenario, self.seed, self.beds["beds"] if self.beds else None

    def answer(self) -> str:
        """Say whether a wave comes, when it peaks, and how many die."""
        what = counted_total(self.scenario)
        low, middle, high = map(rough, self.waves[f"total_{what}"].quantile([0.025, 0.5, 0.975]))
        return (
            f"{self._wave()} {what.capitalize()} over the whole run come to about {middle} "
            f"(95% range {low} to {high})."
        ) + (f" {beds_answer(self.beds)}" if self.beds else "")

    def against(self, pinned: "Outcome") -> str:
        """Say what is pinned, and how this differs from it."""
        then, now, what = pinned.scenario, self.scenario, counted_total(self.scenario)
        values = [f"{k} {v:.3g}" for k, v in then.values.items() if v != now.values.get(k)]
        changed = {
            name: None
            for before, after in zip(then.groups, now.groups, strict=True)
            for name, value in before.parameters.items()
            if value != after.parameters[name]
        }
        values += [f"other values of {name} in the groups" for name in changed]
        values += _other_plans(then, now)
        text = f"Pinned: {', '.join([policy(then), *values])}."
        if (then, pinned.seed) == (now, self.seed):
            return f"{text} Move a control to compare with it."
        if (then.population, then.end) != (now.population, now.end):
            return f"{text} Its population or end date differs, so its {what} cannot be compared."
        change = self.waves[f"total_{what}"] - pinned.waves[f"total_{what}"]
        way, alike = ("fewer", change < 0) if change.mean() < 0 else ("more", change > 0)
        text += (
            f" The present settings give {amount(abs(change.mean()))} {way} {what} on average than "
            f"its {amount(pinned.waves[f'total_{what}'].mean())}"
        )
        if self.seed == pinned.seed:
            text += f", and {way} in {percent(alike.mean())} of epidemics with the same luck"
        if self.beds:
            before = np.mean(pinned.waves["peak_beds"] > self.beds["beds"])
            text += f". Its chance of passing {amount(self.beds['beds'])} beds is {percent(before)}"
        return f"{text}.{self._shift(pinned)}"

    def paired_with(self, pinned: "Outcome") -> Sequence[Ensemble]:
        """Return the pinned ensemble and this one, timing the same wave; or none, if unpaired."""
        shared = [(own.seed, own.scenario.population, own.scenario.end) for own in (pinned, self)]
        return _pair(pinned.scenario, self.scenario, self.seed) if shared[0] == shared[1] else ()

    def _shift(self, pinned: "Outcome") -> str:
        if not (runs := self.paired_with(pinned)):
            return ""
        a, b = (
            Bounds.of(run, f"peak_{self.lead}_day", has_imports(run.scenario, run.waves()))
            for run in runs
        )
        if not (change := date_change(paired(a, b, later_is_better=True), len(self.waves))):
            return ""
        if runs[1].scenario.waves == self.scenario.waves:
            return f" {self.lead.capitalize()} peak {change}."
        peak = DateRange.of(dict(runs[1].timing(f"peak_{self.lead}").iloc[0]), self.scenario.end)
        when = f" That is {peak.around()}." if peak.is_dated else ""
        return f" In the largest wave, {self.lead} peak {change}.{when}"

    def _wave(self) -> str:
        scenario, waves = self.scenario, int(self.waves["onset_date"].count())
        present = int((self.waves["onset_date"] == pd.Timestamp(scenario.start)).sum())
        text = wave_comes(scenario, len(self.waves), waves, present)
        if waves:
            peak, sure = DateRange.of(self.peak, scenario.end), waves == len(self.waves)
            text += f" {when_it_peaks(peak, self.lead, scenario.end, sure=sure)}"
        if several := np.mean(self.waves["wave_count"] > 1):
            text += f" There is more than one wave in {percent(float(several))}."
        return text.replace("extend --end", "extend the end date")


@lru_cache(maxsize=8)
def _pair(then: Scenario, now: Scenario, seed: int) -> Sequence[Ensemble]:
    def run(scenarios: list[Scenario]) -> list[Ensemble]:
        return [_without_curves(scenario, seed) for scenario in scenarios]

    return on_the_same_wave(run([then, now]), run)


@lru_cache(maxsize=8)
def _without_curves(scenario: Scenario, seed: int) -> Ensemble:
    return run_ensemble(
        scenario, replicates=replicates_for(scenario), seed=seed, keep=0, progress=False
    )


def _other_plans(then: Scenario, now: Scenario) -> list[str]:
    """Say how the pinned doses, settings and arrivals differ."""
    pairs = zip(then.variants, now.variants, strict=True)
    found = [f"{old.name} from {day(old.date)}" for old, new in pairs if old.date != new.date]
    before, after = places_of(then), places_of(now)
    found += [f"other contact in {k}" for k in before if before[k].contact != after[k].contact]
    doses = [own.vaccination and own.vaccination.doses for own in (then, now)]
    return found if doses[0] == doses[1] else [*found, "another number of doses"]


def deadline(controls: Controls) -> str:
    """Say by when a cut of contact must begin to stay under a limit of beds, if both are set."""
    scenario, seed, beds = controls.question()
    first = controls.policy_date() if controls.reopens else first_date(scenario)
    if beds is None or not controls.cuts or first >= scenario.end:
        return ""
    if in_cliques(scenario):
        return "For the date to act by, which takes minutes on a network, use secondwave plan."
    runner = Runner.of(
        scenario.replace(cautions=()), Question(replicates=REPLICATES, seed=seed, progress=False)
    )
    judge = Judge(Goal(None, beds, no_wave=False), runner, scenario)
    lever = Lever("date", scenario.end, first)
    found = Search(lever, lambda date: controls.build(date)[0], judge, RISK)
    goal = f"keep the risk of needing over {amount(beds)} beds to {percent(RISK)}"
    if found.status != CONFIRMED:
        return f"Even from {day(first)}, this cut is not enough to {goal}."
    if not found.limit:
        return f"No cut is needed to {goal}."
    lasts = " That may only put a wave off until after the end." * (
        found.share_a_year_on < 1 - RISK
    )
    return f"To {goal}, this cut must begin by {day(lever.value(found.limit))}.{lasts}"
