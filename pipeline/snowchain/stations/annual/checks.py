"""Tests and statistics of one annual series, in which NaN is a missing year."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri, stdtrit

from snowchain.verify import ratio, spearman

LEVEL = 0.05
GRUBBS_LEVEL = 0.005


class Check(NamedTuple):
    """A statistic, and the size past which it is significant."""

    statistic: float
    limit: float
    p_value: float

    @property
    def significant(self) -> bool:
        return bool(abs(self.statistic) > self.limit)


class Outliers(NamedTuple):
    """Grubbs' G = max |x - mean| / deviation, its critical T, and mean ± T × deviation."""

    statistic: float
    limit: float
    low: float
    high: float


class Runs(NamedTuple):
    runs: int
    z: Check


class Trend(NamedTuple):
    """A least-squares line about the middle year, so that removing it keeps the mean.

    It is held level before the first year, and from half the record's length after the last.
    """

    slope: float
    middle: float
    spread: float  # sum of the years' squared distances from the middle
    first: float
    last: float

    def at(self, years: ArrayLike) -> np.ndarray:
        reach = self.last + (self.last - self.first) / 2
        return self.slope * (np.clip(np.asarray(years, float), self.first, reach) - self.middle)

    def leverage(self, years: ArrayLike) -> np.ndarray:
        """Variance that the slope's error adds in these years, as a share of the series' own."""
        return (np.asarray(years, float) - self.middle) ** 2 / self.spread


NO_TREND = Trend(0.0, 0.0, math.inf, 0.0, 0.0)


class LMoments(NamedTuple):
    l_cv: float
    l_skewness: float
    l_kurtosis: float


def known(values: ArrayLike) -> np.ndarray:
    series = np.asarray(values, float)
    return series[np.isfinite(series)]


def grubbs_limit(count: int, level: float = GRUBBS_LEVEL) -> float:
    """One-sided T = (n - 1) / √n × √(t² / (n - 2 + t²)), with Student's t at level / n.

    Args:
        count: The number of values, n.
        level: The significance level.

    Returns:
        The critical value T.

    >>> round(grubbs_limit(20), 3)
    3.001
    """
    t = stdtrit(count - 2, level / count)
    return float((count - 1) * np.sqrt(t**2 / (count - 2 + t**2) / count))


def grubbs_test(values: ArrayLike, *, level: float = GRUBBS_LEVEL) -> Outliers:
    """The limits outside which a value is an outlier of a normal series.

    Args:
        values: One series in time order. NaN is a missing year.
        level: The significance level.

    Returns:
        Grubbs' statistic, its critical value, and the limits `low` and `high`.

    >>> grubbs_test([300, 310, 290, 305, 295, 300, 900] + [300] * 5).high < 900
    True
    """
    series = known(values)
    mean, deviation = float(series.mean()), float(series.std(ddof=1))
    limit = grubbs_limit(len(series), level)
    statistic = float(ratio(np.abs(series - mean).max(), deviation))
    return Outliers(statistic, limit, mean - limit * deviation, mean + limit * deviation)


def runs_test(values: ArrayLike, *, centre: float | None = None, level: float = LEVEL) -> Runs:
    """Wald and Wolfowitz's test about `centre`, by default the mean. Z < 0: too few runs.

    Args:
        values: One series in time order. NaN is a missing year.
        centre: The value that parts high years from low ones.
        level: The significance level.

    Returns:
        The number of `runs`, and its test `z`.

    >>> runs_test([1, 2, 8, 9, 1, 2]).runs
    3
    """
    series = known(values)
    above = series >= (series.mean() if centre is None else centre)
    count = 1 + int(np.count_nonzero(above[1:] != above[:-1]))
    excess = 2 * int(above.sum()) * int((~above).sum()) / len(series)
    deviation = math.sqrt(max(excess * (excess - 1), 0) / (len(series) - 1))
    return Runs(count, _normal_check(float(ratio(count - 1 - excess, deviation)), level))


def spearman_test(values: ArrayLike, *, level: float = LEVEL) -> Check:
    """Z = D √(n - 1), with D the rank correlation of value and time. Z > 0: a rising series.

    Args:
        values: One series in time order. NaN is a missing year.
        level: The significance level.

    Returns:
        Z, its critical value and the two-sided p value.

    >>> round(spearman_test(range(10)).statistic, 2)
    3.0
    """
    series = known(values)
    return _normal_check(float(spearman(series, np.arange(len(series))).z[0]), level)


def fit_trend(values: ArrayLike, years: ArrayLike) -> Trend:
    """The least-squares line; the detrended series is `values - trend.at(years)`.

    Args:
        values: One series in time order. NaN is a missing year.
        years: The year of each value.

    Returns:
        The line. Its `slope` is the change in a year.

    >>> fit_trend([300, 310, 320], [2001, 2002, 2003]).slope
    10.0
    """
    series = np.asarray(values, float)
    present = np.isfinite(series)
    times = np.asarray(years, float)[present]
    centred = times - times.mean()
    spread = float(centred @ centred)
    slope = float(centred @ series[present]) / spread
    return Trend(slope, float(times.mean()), spread, float(times[0]), float(times[-1]))


def significant_trend(values: ArrayLike, years: ArrayLike) -> Trend:
    return fit_trend(values, years) if spearman_test(values).significant else NO_TREND


def skewness(values: ArrayLike) -> float:
    """The moment ratio m3 / m2^1.5, without a small-sample correction."""
    series = known(values)
    centred = series - series.mean()
    return float(ratio(np.mean(centred**3), np.mean(centred**2) ** 1.5))


def skewness_test(values: ArrayLike, *, level: float = LEVEL) -> Check:
    """D'Agostino's two-sided test of normality, for 8 values or more.

    The limit is on the skewness itself, and tends to u √(6 / n) in long series.

    Args:
        values: One series in time order. NaN is a missing year.
        level: The significance level.

    Returns:
        The skewness, its critical value and the p value.

    >>> skewness_test([1, 1, 2, 2, 2, 3, 3, 4, 20]).significant
    True
    """
    n, found = len(known(values)), skewness(values)
    if n < 8:
        return Check(found, math.nan, math.nan)
    kurtosis = (
        3 * (n**2 + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    )
    w2 = math.sqrt(2 * (kurtosis - 1)) - 1
    shape = math.sqrt(2 / math.log(w2))
    scale = math.sqrt(12 * (n - 2) / ((n + 1) * (n + 3) * (w2 - 1)))
    z = _normal_check(shape * math.asinh(found / scale), level)
    return Check(found, scale * math.sinh(z.limit / shape), z.p_value)


def hurst(values: ArrayLike, axis: int = -1) -> Any:
    """H = log(R / σ) / log(n / 2), with R the range of cumulated departures from the mean.

    Independent years give about 0.6 in records of 20 to 100 years, and 0.5 only in the limit.
    The series must be unbroken.

    Args:
        values: One series, or several.
        axis: The axis of the years.

    Returns:
        H of each series; NaN if it is constant or has under 3 years.

    >>> round(float(hurst([1, 2, 3, 4])), 2)
    0.63
    """
    series = np.moveaxis(np.asarray(values, float), axis, -1)
    if series.shape[-1] < 3:
        return np.full(series.shape[:-1], np.nan)[()]
    cumulated = np.cumsum(series - series.mean(-1, keepdims=True), -1)
    rescaled = ratio(np.ptp(cumulated, axis=-1), series.std(-1, ddof=1))
    return np.log(np.where(rescaled > 0, rescaled, np.nan))[()] / math.log(series.shape[-1] / 2)


def l_moments(values: ArrayLike) -> LMoments:
    """λ2 / λ1, λ3 / λ2 and λ4 / λ2 from unbiased probability-weighted moments; 4 values or more.

    Args:
        values: One series in time order. NaN is a missing year.

    Returns:
        The L-CV, L-skewness and L-kurtosis.

    >>> round(l_moments([1, 2, 3, 4, 5]).l_cv, 3)
    0.333
    """
    series = np.sort(known(values))
    count, weights, moments = len(series), np.ones(len(series)), [series.mean()]
    if count < 4:
        return LMoments(math.nan, math.nan, math.nan)
    for order in (1, 2, 3):
        weights = weights * (np.arange(count) - order + 1) / (count - order)
        moments.append(np.mean(weights * series))
    b0, b1, b2, b3 = moments
    l2, l3, l4 = 2 * b1 - b0, 6 * b2 - 6 * b1 + b0, 20 * b3 - 30 * b2 + 12 * b1 - b0
    return LMoments(*ratio([l2, l3, l4], [b0, l2, l2]).tolist())


def correlation(first: ArrayLike, second: ArrayLike, axis: int = -1) -> Any:
    """Pearson's r along an axis; NaN where either side is constant."""
    pair = [np.asarray(side, float) for side in (first, second)]
    # Taking off the first value makes a constant side exactly zero, whatever its mean rounds to.
    pair = [side - side.take([0], axis) for side in pair]
    x, y = (side - side.mean(axis, keepdims=True) for side in pair)
    return ratio((x * y).sum(axis), np.sqrt((x**2).sum(axis) * (y**2).sum(axis)))


def _normal_check(z: float, level: float) -> Check:
    return Check(z, float(ndtri(1 - level / 2)), float(2 * ndtr(-abs(z))))
