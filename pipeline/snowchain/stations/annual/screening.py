"""Every test on every station, as tables."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd

from snowchain.options import settle, with_keywords
from snowchain.options.annual import AnnualFitOptions
from snowchain.progress import track
from snowchain.stations.annual import checks, distributions
from snowchain.stations.annual.gaps import fill_gaps
from snowchain.stations.annual.record import MIN_YEARS, annual_record, is_usable, within
from snowchain.tables import StationSource

_COLUMNS = """
    station findings years first_year last_year filled unfilled mean deviation outliers grubbs
    grubbs_limit grubbs_low grubbs_high runs runs_z runs_p spearman_z spearman_p trend slope
    detrended_runs_z detrended_spearman_z random skewness detrended_skewness skewness_limit normal
    hurst best_law ppcc transform l_cv l_skewness l_kurtosis minimum minimum_year maximum
    maximum_year
""".split()  # noqa: SIM905
_DISTRIBUTION_COLUMNS = """
    station law rank ppcc ppcc_limit detrended mean deviation skew origin
""".split()  # noqa: SIM905
_OUTLIER_COLUMNS = ["station", "year", "value", "grubbs_low", "grubbs_high"]


@dataclass(frozen=True, eq=False)
class Screening:
    """What screening found. No measured value is changed or dropped.

    Attributes:
        record: The measured totals, years × stations.
        filled: The same with its gaps filled, where they can be.
        detrended: The measured totals less any significant trend, with the mean kept.
        stations: A row for each station, with every statistic and its findings in words.
        distributions: A row for each station and distribution. One that cannot apply has no `rank`.
        estimates: A row for each filled value, with the station it came from.
        outliers: A row for each value outside Grubbs' limits.
    """

    record: pd.DataFrame
    filled: pd.DataFrame
    detrended: pd.DataFrame
    stations: pd.DataFrame
    distributions: pd.DataFrame
    estimates: pd.DataFrame
    outliers: pd.DataFrame


@with_keywords
def screen(source: StationSource, **options: Unpack[AnnualFitOptions]) -> Screening:
    """Fill gaps, and test each station's outliers, randomness, trend and distribution.

    Grubbs' test is at 0.5 % and the others at 5 %. They use measured years only, since a filled
    year repeats its donor; Hurst's H, which needs an unbroken series, uses filled ones too.

    Args:
        source: A file or a pandas object of annual, monthly or daily values.
        **options

    Returns:
        The findings, as tables.

    >>> rain = pd.Series([300, 420, 380, 340, 360] * 4, range(2001, 2021), name="A")
    >>> rain[2010] = 900
    >>> screen(rain).outliers["year"].tolist()
    [2010]
    """
    settings = settle(AnnualFitOptions, options)
    record = within(
        annual_record(source, year_start=settings.year_start), settings.train, "--train"
    )
    filled, estimates = fill_gaps(record)
    usable, detrended = is_usable(record), {}
    rows, distribution_rows, outlier_rows = [], [], []
    for station in track(record.columns, "Screening", record.shape[1]):
        series = detrended[station] = record[station]
        row = _describe(series, filled[station])
        if usable[station]:
            trend = checks.significant_trend(series, series.index)
            detrended[station] = series - trend.at(series.index)
            ranked = distributions.rank_laws(detrended[station])
            row |= _test(series, detrended[station], trend)
            row |= {"best_law": ranked[0].name, "ppcc": ranked[0].ppcc}
            distribution_rows += _distribution_rows(row, ranked)
            low, high = row["grubbs_low"], row["grubbs_high"]
            outside = series[(series < low) | (series > high)]
            outlier_rows += [(station, *each, low, high) for each in outside.items()]
            row["outliers"] = len(outside)
        rows.append(row | {"findings": _findings(row)})
    counts = dict.fromkeys(
        ["first_year", "last_year", "outliers", "runs", "minimum_year", "maximum_year"], "Int64"
    )
    return Screening(
        record,
        filled,
        pd.DataFrame(detrended),
        pd.DataFrame(rows, columns=_COLUMNS).astype(counts),
        pd.DataFrame(distribution_rows, columns=_DISTRIBUTION_COLUMNS).astype(
            {"rank": "Int64", "origin": float}
        ),
        estimates,
        pd.DataFrame(outlier_rows, columns=_OUTLIER_COLUMNS),
    )


def record_hurst(measured: pd.Series, filled: pd.Series) -> float:
    """H of the longest unbroken stretch between the station's first and last measured years."""
    values = filled.loc[measured.first_valid_index() : measured.last_valid_index()].to_numpy()
    stretches = np.split(values, np.flatnonzero(np.isnan(values)))
    longest = max(map(checks.known, stretches), key=len)
    return float(checks.hurst(longest)) if len(longest) >= MIN_YEARS else np.nan


def _describe(series: pd.Series, filled: pd.Series) -> dict[str, Any]:
    return {
        "station": series.name,
        "years": series.count(),
        "first_year": series.first_valid_index(),
        "last_year": series.last_valid_index(),
        "filled": filled.count() - series.count(),
        "unfilled": len(filled) - filled.count(),
        "mean": series.mean(),
        "deviation": series.std(),
        "hurst": record_hurst(series, filled),
        "minimum": series.min(),
        "minimum_year": series.idxmin() if series.count() else None,
        "maximum": series.max(),
        "maximum_year": series.idxmax() if series.count() else None,
    }


def _test(series: pd.Series, detrended: pd.Series, trend: checks.Trend) -> dict[str, Any]:
    grubbs, runs = checks.grubbs_test(series), checks.runs_test(series)
    spearman, skew = checks.spearman_test(series), checks.skewness_test(detrended)
    runs_after = checks.runs_test(detrended).z
    row = {
        **dict(zip(("grubbs", "grubbs_limit", "grubbs_low", "grubbs_high"), grubbs, strict=True)),
        "runs": runs.runs,
        "runs_z": runs.z.statistic,
        "runs_p": runs.z.p_value,
        "spearman_z": spearman.statistic,
        "spearman_p": spearman.p_value,
        "trend": spearman.significant,
        "random": not runs_after.significant,
        "skewness": checks.skewness(series),
        "skewness_limit": skew.limit,
        "normal": not skew.significant,
        "transform": distributions.choose_distribution(detrended).name,
        **checks.l_moments(series)._asdict(),
    }
    if spearman.significant:
        row |= {
            "slope": trend.slope,
            "detrended_runs_z": runs_after.statistic,
            "detrended_spearman_z": checks.spearman_test(detrended).statistic,
            "detrended_skewness": skew.statistic,
        }
    return row


def _distribution_rows(
    row: dict[str, Any], ranked: list[distributions.Law]
) -> list[dict[str, Any]]:
    fitted = {
        law.name: {
            **vars(law),
            "rank": rank,
            "ppcc_limit": distributions.ppcc_limit(law.name, row["years"]),
        }
        for rank, law in enumerate(ranked, 1)
    }
    return [
        {"station": row["station"], "law": name, "detrended": row["trend"], **fitted.get(name, {})}
        for name in dict.fromkeys([*fitted, *distributions.DISTRIBUTION_NAMES])
    ]


def _findings(row: dict[str, Any]) -> str:
    found = [f"{row[key]} {key}" for key in ("filled", "unfilled") if row[key]]
    if "trend" not in row:
        reason = f"under {MIN_YEARS} years" if row["years"] < MIN_YEARS else "all years are equal"
        return "; ".join([f"not tested: {reason}", *found])
    if row["outliers"]:
        found.append(f"{row['outliers']} outlier{'s' * (row['outliers'] > 1)}")
    if row["trend"]:
        found.append("rising trend" if row["spearman_z"] > 0 else "falling trend")
    found += [f"not {key}" for key in ("random", "normal") if not row[key]]
    return "; ".join(found) or "nothing found"
