"""Forecasts of held-out years, and their scores against each station's long-term mean."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd

from snowchain.calendars import Years, format_years, parse_years
from snowchain.errors import SettingsError
from snowchain.holdout import split_years
from snowchain.options import settle, with_keywords
from snowchain.options.annual import AnnualHindcastOptions
from snowchain.progress import track
from snowchain.stations.annual.checks import correlation
from snowchain.stations.annual.model import AnnualModel, fit_record
from snowchain.stations.annual.record import (
    MIN_YEARS,
    annual_record,
    is_usable,
    modelled_part,
    span_of,
    trimmed,
    within,
)
from snowchain.tables import StationSource
from snowchain.verify import ratio, skill, skill_interval

METHODS = ("forecast", "matalas", "long_term_mean")
FEWEST_YEARS = 3
_MOST_DEFAULT_YEARS = 20


@dataclass(frozen=True, eq=False)
class Hindcast:
    """Forecasts made without the years that they forecast.

    Attributes:
        forecasts: The rows of `AnnualModel.forecast` for measured test years, with `observed`,
            and the `deviation` of the station in the years fitted.
        refitted: True if each year had a model of all the years before it; False for one fit.
    """

    forecasts: pd.DataFrame
    refitted: bool

    def scores(self, *, seed: int = 0) -> pd.DataFrame:
        """Score the forecasts against the long-term mean.

        Pooled skill scales a station's errors by its standard deviation, so wet stations do not
        decide it.

        Args:
            seed: Seed of the resampling that gives the intervals.

        Returns:
            The rows of `score_forecasts` for each `scope`: "all" (pooled), "mean" (of the
            stations) and "station".

        >>> rain = pd.Series([300, 420, 380, 340, 360] * 4, range(2001, 2021), name="A")
        >>> hindcast(rain, train="2001-2017").scores()["scope"].unique().tolist()
        ['all', 'mean', 'station']
        """
        rows = self.forecasts
        mean = rows.groupby(["lead", "year"], as_index=False)[[*METHODS, "observed"]].mean()
        parts = {
            "all": score_forecasts(rows.assign(station="all"), seed=seed),
            "mean": score_forecasts(mean.assign(station="all"), seed=seed),
            "station": score_forecasts(rows, seed=seed),
        }
        return pd.concat(parts, names=["scope"]).reset_index("scope").reset_index(drop=True)

    @property
    def errors(self) -> pd.DataFrame:
        """By station, year, lead and method: forecast - observed, also in percent of observed."""
        cases = self.forecasts[["station", "year", "lead", "observed"]]
        parts = [cases.assign(method=name, forecast=self.forecasts[name]) for name in METHODS]
        rows = pd.concat(parts).sort_index(kind="stable", ignore_index=True)
        return rows.assign(
            error=rows["forecast"] - rows["observed"],
            percent_error=percent_error(rows["forecast"].to_numpy(), rows["observed"].to_numpy()),
        )

    def by_year(self) -> pd.DataFrame:
        """The paper's measures: correlation across stations, and percent error of their mean.

        Returns:
            A row for each lead, year and method.

        >>> rain = pd.Series([300, 420, 380, 340, 360] * 4, range(2001, 2021), name="A")
        >>> hindcast(rain, train="2001-2017").by_year()["observed"].unique().tolist()
        [380.0, 340.0, 360.0]
        """
        rows = [
            {
                "year": year,
                "lead": lead,
                "method": method,
                "stations": len(part),
                "observed": part["observed"].mean(),
                "forecast": part[method].mean(),
                "correlation": _correlation(part[method].to_numpy(), part["observed"].to_numpy()),
                "percent_error": percent_error(part[method].mean(), part["observed"].mean()),
            }
            for (lead, year), part in self.forecasts.groupby(["lead", "year"])
            for method in METHODS
        ]
        return pd.DataFrame(rows)


@with_keywords
def hindcast(source: StationSource, **options: Unpack[AnnualHindcastOptions]) -> Hindcast | None:
    """Forecast held-out years, 1 to `lead` years ahead.

    With `train`, one model of those years forecasts the `test` years, by default all later ones.
    Without it, or if under 3 years follow it, everything is fitted again for each year from the
    years before; the test years are then by default the last third, and at most 20.

    Args:
        source: A file or a pandas object of annual, monthly or daily values.
        **options

    Returns:
        The forecasts beside what was measured, or None if the record has no year to spare.

    >>> rain = pd.Series([300, 420, 380, 340, 360] * 4, range(2001, 2021), name="A")
    >>> hindcast(rain, train="2001-2017").forecasts["year"].tolist()
    [2018, 2019, 2020]
    """
    settings = settle(AnnualHindcastOptions, options)
    train, test, lead = settings.train, settings.test, settings.lead
    record = annual_record(source, year_start=settings.year_start)
    fitted = modelled_part(record, train)
    record = trimmed(record[fitted.columns])
    later = split_years(record.index, range(fitted.index[0], fitted.index[-1] + 1)).test
    fixed = train is not None and (test is not None or len(later) >= FEWEST_YEARS)
    if test is not None:
        years = within(record, test, "--test").index
        _check_split(record, train, parse_years(test, "--test"))
    elif fixed:
        years = later
    else:
        record = record.loc[fitted.index[0] :]
        count = min(len(record) // 3, len(record) - MIN_YEARS, _MOST_DEFAULT_YEARS)
        years = split_years(record.index, last=count).test
    model = fit_record(fitted) if fixed else None
    parts = [
        _forecast_from(record, year - 1, lead, model)
        for year in track(years, "Judging", len(years))
    ]
    made = [part[part["year"].isin(years)] for part in parts if part is not None]
    rows = with_observed(pd.concat(made), record).dropna(subset="observed") if made else None
    return None if rows is None or rows.empty else Hindcast(rows.reset_index(drop=True), not fixed)


def with_observed(forecasts: pd.DataFrame, record: pd.DataFrame) -> pd.DataFrame:
    """Add the measured value of each row's station and year, or NaN."""
    rows = record.reindex(forecasts["year"].unique())
    at = rows.index.get_indexer(forecasts["year"]), rows.columns.get_indexer(forecasts["station"])
    return forecasts.assign(observed=rows.to_numpy()[at])


def percent_error(forecast: Any, observed: Any) -> Any:
    """100 (forecast - observed) / observed; NaN where nothing fell."""
    return 100 * ratio(forecast - observed, observed)


def score_forecasts(rows: pd.DataFrame, *, seed: int = 0) -> pd.DataFrame:
    """A row for each station, lead and method.

    `skill` is 1 - squared error / that of the long-term mean: 0 for no gain, 1 for perfect. Its
    90 % interval comes from resampling whole years. `coverage` is the share inside the interval.
    """
    scores = [
        {"station": station, "lead": lead, "method": method, **_score(part, method, seed)}
        for (station, lead), part in rows.groupby(["station", "lead"], sort=False)
        for method in METHODS
    ]
    return pd.DataFrame(scores)


def _score(rows: pd.DataFrame, method: str, seed: int) -> dict[str, Any]:
    forecast, observed = rows[method].to_numpy(), rows["observed"].to_numpy()
    years, group = np.unique(rows["year"], return_inverse=True)
    pooled = len(rows) > len(years)
    scale = rows["deviation"].to_numpy() if pooled else 1
    errors, reference = (
        np.bincount(group, ((values - observed) / scale) ** 2)
        for values in (forecast, rows["long_term_mean"].to_numpy())
    )
    percent = pd.Series(percent_error(forecast, observed))
    has_interval = method == "forecast" and "lower" in rows
    low, high = (0, 0) if method == METHODS[-1] else skill_interval(errors, reference, seed=seed)
    return {
        "years": len(years),
        "skill": skill(errors.sum(), reference.sum()),
        "skill_low": low,
        "skill_high": high,
        "rmse": np.sqrt(np.mean((forecast - observed) ** 2)),
        "correlation": _correlation(forecast, observed),
        "percent_error": percent.mean(),
        "absolute_percent_error": percent.abs().mean(),
        "coverage": _coverage(rows) if has_interval else np.nan,
    }


def _coverage(rows: pd.DataFrame) -> float:
    return float(rows["observed"].between(rows["lower"], rows["upper"]).mean())


def _correlation(forecast: np.ndarray, observed: np.ndarray) -> float:
    # Two points always lie on a line, and a flat forecast varies only by rounding.
    is_flat = np.ptp(forecast) <= 1e-9 * forecast.max()
    return np.nan if len(forecast) < 3 or is_flat else float(correlation(forecast, observed))


def _forecast_from(
    record: pd.DataFrame, year: int, lead: int, model: AnnualModel | None
) -> pd.DataFrame | None:
    if model is None:
        past = record.loc[:year]
        usable = is_usable(past)
        if not usable.any():
            return None
        model = fit_record(trimmed(past.loc[:, usable]))
    rows = model.forecast(lead, last=record.loc[year])
    return rows.assign(deviation=np.tile(model.record.std(), lead))


def _check_split(record: pd.DataFrame, train: Years | None, test: range) -> None:
    if train is not None and parse_years(train, "--train")[-1] >= test[0]:
        raise SettingsError(
            f"--test {format_years(test)} must start after --train "
            f"{format_years(parse_years(train, '--train'))}, or its years are not held out."
        )
    if not is_usable(record.loc[: test[0] - 1]).any():
        raise SettingsError(
            f"--test {format_years(test)} leaves under {MIN_YEARS} years before it to fit. "
            f"The record is {span_of(record)}; start the test later."
        )
