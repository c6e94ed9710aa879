"""A forecast in the layout of a hubverse model-output file."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from deterministic import InputError, checks
from experiments.filtering.task import Forecast
from experiments.filtering.weeks import WEEK

TARGETS = {
    "deaths": "wk inc death",
    "admissions": "wk inc hosp",
    "positives": "wk inc case",
    "beds": "wk beds",
}
COLUMNS = (
    "reference_date", "target", "horizon", "target_end_date", "location",
    "output_type", "output_type_id", "value",
)  # fmt: skip
SAMPLES = 100


@dataclass(frozen=True)
class Hub:
    """What a hub calls the place, the series and the first week ahead."""

    location: str
    targets: Mapping[str, str]
    first_horizon: int

    @classmethod
    def of(
        cls, location: str | None, targets: Mapping[str, str] | None, first_horizon: int
    ) -> "Hub | None":
        """Check the arguments. Without a location there is no hub."""
        if location is None:
            if targets:
                raise InputError("a hub's targets need its location too; give --hub-location")
            return None
        if not isinstance(location, str) or not location:
            raise InputError(f'hub_location must be text, such as "06", not {location!r}')
        checks.known("series of a hub's target", targets or {}, TARGETS)
        return cls(location, targets or {}, checks.whole("hub_first_horizon", first_horizon, -4, 1))

    def rows(self, forecast: Forecast, weeks: int, place: str | None) -> pd.DataFrame:
        """Return quantiles and whole paths of each week, and the chances of the peak's week."""
        checks.known("observed series of a hub's target", self.targets, forecast.seasons)
        outlook, location = forecast.outlook, place or self.location
        weekly = forecast.quantiles.query("kind == 'week'")
        lanes = forecast.run.some(SAMPLES)
        parts = []
        for name in self.targets or forecast.seasons:
            target, season = self.targets.get(name, TARGETS[name]), forecast.seasons[name]
            own = weekly[weekly["series"] == name]
            kinds = [
                (target, own["week_ending"].to_numpy(), "quantile",
                 [f"{level:g}" for level in own["quantile"]], own["value"].round().to_numpy()),
                (target, outlook.dates[:weeks].repeat(SAMPLES), "sample",
                 [f"{location}_{n}" for n in range(1, SAMPLES + 1)] * weeks,
                 outlook.reports[name][:weeks, lanes].ravel()),
                (f"peak week {target.removeprefix('wk ')}", pd.NaT, "pmf",
                 season.dates.strftime("%Y-%m-%d"), season.probabilities),
            ]  # fmt: skip
            names = ("target", "target_end_date", "output_type", "output_type_id", "value")
            parts += [pd.DataFrame(dict(zip(names, kind, strict=True))) for kind in kinds]
        table = pd.concat([part.astype({"target_end_date": "M8[us]"}) for part in parts])
        reference = outlook.origin + (1 - self.first_horizon) * WEEK
        horizon = ((table["target_end_date"] - reference).dt.days // 7).astype("Int64")
        table = table.assign(reference_date=reference, horizon=horizon, location=location)
        return table[list(COLUMNS)].reset_index(drop=True)
