"""The forecast, the hindcast and the scores of one zone and its gauge, as rows of tables."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from snowchain.chain import count_joint, estimate
from snowchain.stations.runoff.regression import (
    CLIMATOLOGY,
    METHODS,
    PREDICTORS,
    Seasons,
    choose,
    own_year,
    predict,
    squared_errors,
    without_each_year,
)
from snowchain.stations.state_tables import by_state, state_names, states_of
from snowchain.verify import ratio, skill, skill_interval, wilson

MIN_YEARS = 8
SNOW_STATES = ("low", "normal", "high")
INTERVAL = {"low": 0.05, "high": 0.95}
_FLOW = METHODS.index("flow")


@dataclass(frozen=True, eq=False)
class Basin:
    """The last year of `seasons` is the one to forecast. It never helps to fit its own forecast."""

    seasons: Seasons
    seed: int

    @cached_property
    def earlier(self) -> np.ndarray:
        years = self.seasons.years
        return np.asarray(self.seasons.complete & (years < years[-1]))

    def forecast(self) -> dict[str, Any]:
        seasons, tested = self.seasons, self._skill(self._errors_as_chosen, CLIMATOLOGY)
        method = METHODS[self._method()]
        past, known = (
            seasons.volume[self.earlier],
            np.isfinite([seasons.snow[-1], seasons.flow[-1]]),
        )
        made = predict(seasons, method, self.earlier).after_choosing(len(past), known.sum())
        normal, cuts = np.median(past), _terciles(past)
        median = made.forecast[-1] if PREDICTORS[method] else normal
        chances = np.diff([0, *(made.chance_below(cut)[-1] for cut in cuts), 1])
        chances = chances if PREDICTORS[method] else np.full(3, 1 / 3)
        return {
            "method": method,
            "median": median,
            # Where most years had no flow, the normal can lie below the fitted interval.
            "low": min(made.quantile(INTERVAL["low"])[-1], median),
            "high": max(made.quantile(INTERVAL["high"])[-1], median),
            "normal": normal,
            "percent_of_normal": 100 * ratio(median, normal),
            **{name: float(chance) for name, chance in by_state("p", chances).items()},
            "dry_below": cuts[0],
            "wet_above": cuts[1],
            "snow": seasons.snow[-1],
            "snow_state": state_names(self._states(seasons.snow), SNOW_STATES)[-1],
            "flow": seasons.flow[-1],
            "observed": seasons.volume[-1],
            "years": seasons.complete.sum(),
            **tested,
        }

    def scores(self) -> pd.DataFrame:
        errors = self._errors
        columns = {"method": METHODS} | self._skill(errors, CLIMATOLOGY)
        columns |= self._skill(errors, _FLOW, "skill_over_flow")
        return pd.DataFrame(
            columns | {"rmse": np.sqrt(errors.mean(axis=1)), "years": errors.shape[1]}
        )

    def hindcast(self) -> pd.DataFrame:
        """Each year by every method, fitted on the other years."""
        seasons, tables = self.seasons, []
        for position, method in enumerate(METHODS):
            made = predict(seasons, method, without_each_year(seasons.complete))
            columns = {"year": seasons.years, "method": method, "forecast": own_year(made.forecast)}
            columns |= {name: own_year(made.quantile(level)) for name, level in INTERVAL.items()}
            columns |= {"observed": seasons.volume, "snow": seasons.snow, "flow": seasons.flow}
            tables.append(
                pd.DataFrame(columns | {"chosen": self._chosen == position})[seasons.complete]
            )
        return pd.concat(tables).sort_values("year", kind="stable")

    def cross(self) -> pd.DataFrame:
        """From the issue month's snow state to the season's flow state, in the earlier years."""
        states = [
            self._states(each)[self.earlier] for each in (self.seasons.snow, self.seasons.volume)
        ]
        counts = count_joint(states, [3, 3])
        low, high = wilson(estimate(counts), counts.sum(axis=1, keepdims=True))
        columns = by_state("n", counts) | by_state("p", estimate(counts))
        columns |= by_state("p", low, "_low") | by_state("p", high, "_high")
        return pd.DataFrame({"snow_state": SNOW_STATES, **columns})

    def _method(self) -> int:
        """Chosen without this season, even if it is over and counts in the skill shown."""
        hidden = np.where(self.earlier, self.seasons.volume, np.nan)
        before = Basin(replace(self.seasons, volume=hidden), self.seed)
        if before._errors_as_chosen.sum() < before._errors[CLIMATOLOGY].sum():
            return int(choose(self.seasons, self.earlier, self._allowed))
        return CLIMATOLOGY

    @cached_property
    def _allowed(self) -> np.ndarray:
        """The methods whose predictors are known this year."""
        now = {"snow": self.seasons.snow[-1], "flow": self.seasons.flow[-1]}
        return np.array([all(now[name] >= 0 for name in names) for names in PREDICTORS.values()])

    @cached_property
    def _chosen(self) -> np.ndarray:
        """For each year, the method that the other years would have chosen."""
        return choose(self.seasons, without_each_year(self.seasons.complete), self._allowed)

    @cached_property
    def _errors(self) -> np.ndarray:
        return squared_errors(self.seasons, self.seasons.complete)[:, self.seasons.complete]

    @property
    def _errors_as_chosen(self) -> np.ndarray:
        chosen = self._chosen[self.seasons.complete]
        return np.asarray(self._errors[chosen, np.arange(len(chosen))])

    def _skill(self, errors: np.ndarray, rival: int, name: str = "skill") -> dict[str, Any]:
        reference = self._errors[rival]
        interval = skill_interval(errors, reference, seed=self.seed)
        values = skill(errors.sum(axis=-1), reference.sum()), *interval
        return {
            key: np.round(value, 12) + 0.0  # a method has exactly no skill over itself
            for key, value in zip((name, f"{name}_low", f"{name}_high"), values, strict=True)
        }

    def _states(self, values: np.ndarray) -> np.ndarray:
        return states_of(values[:, None], _terciles(values[self.earlier]))[:, 0]


def _terciles(values: np.ndarray) -> tuple[float, float]:
    low, high = np.quantile(values, [1 / 3, 2 / 3])
    return float(low), float(high)
