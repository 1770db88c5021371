"""Scores of the flow forecasts in years that the fit never saw."""

from math import ceil

import numpy as np
import pandas as pd

from snowchain.calendars import format_years
from snowchain.chain import UNKNOWN
from snowchain.holdout import split_years
from snowchain.stations.drought.forecasting import METHODS, Cases, Forecasts
from snowchain.verify import ProbabilityTable, ratio, skill, skill_interval

MIN_TRAINING_YEARS = 10
_OWN, _POOLED, _MONTHLY = map(METHODS.index, ("flow_chain", "climatology", "monthly_climatology"))


def year_masks(
    usable: np.ndarray, years: range, train: range | None, test: range | None
) -> tuple[np.ndarray, np.ndarray]:
    """Masks (year, pair) of training and test years, from the mask of years with data.

    With no year to test after `train`, the last third of each pair's training years is tested.
    A pair with too few training years gets none of either.
    """
    number = np.array(years)
    if train and not test and not usable[number > train[-1]].any():
        usable, train = usable & np.isin(number, train)[:, None], None
    splits = [split_years(number[own], train, test, last=ceil(own.sum() / 3)) for own in usable.T]
    training, testing = (
        np.stack([np.isin(number, each) for each in side], axis=1)
        for side in zip(*splits, strict=True)
    )
    enough = training.sum(axis=0) >= MIN_TRAINING_YEARS
    return training & enough, testing & enough


def scored_months(cases: Cases, forecasts: Forecasts, testing: np.ndarray) -> np.ndarray:
    """Every method is scored on the same months: those in which none lacks an input."""
    known = (cases.before != UNKNOWN) & (cases.state != UNKNOWN)
    if (cases.rain != UNKNOWN).any():
        known &= cases.rain != UNKNOWN
    defined = ~np.isnan(forecasts.expected_flow + forecasts.probability[..., 0]).any(axis=0)
    return np.asarray(known & defined & testing.repeat(12, axis=0))


def score_pair(
    cases: Cases, forecasts: Forecasts, scored: np.ndarray, pair: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sums by (method, year): Brier errors, then squared and absolute errors of flow."""
    n_years, months = len(scored) // 12, np.flatnonzero(scored[:, pair])
    probability = forecasts.probability[:, months, pair]
    came = cases.state[months, pair, None] == np.arange(3)
    key = np.arange(len(METHODS))[:, None] * n_years + months // 12
    size = len(METHODS) * n_years
    brier = ProbabilityTable.of(
        probability,
        np.broadcast_to(came, probability.shape),
        groups=key[..., None].repeat(3, axis=-1),
        n_groups=size,
        steps=2,
    ).squared_error
    error = (forecasts.expected_flow[:, months, pair] - cases.flow[months, pair]).ravel()
    squared, absolute = (np.bincount(key.ravel(), each, size) for each in (error**2, abs(error)))
    return brier.reshape(-1, n_years), squared.reshape(-1, n_years), absolute.reshape(-1, n_years)


def score_table(
    cases: Cases,
    forecasts: Forecasts,
    split: tuple[np.ndarray, np.ndarray],
    pairs: list[tuple[str, str]],
    years: range,
    seed: int,
) -> pd.DataFrame:
    """A row per pair and method, then rows for all pairs together. Empty if none can be scored."""
    scored = scored_months(cases, forecasts, split[1])
    by_year = scored.reshape(len(years), 12, -1).sum(axis=1)
    tables, pooled = [], np.zeros((2, len(METHODS), len(years)))
    for pair in np.flatnonzero(scored.any(axis=0)).tolist():
        brier, squared, absolute = score_pair(cases, forecasts, scored, pair)
        months = by_year[:, pair]
        keys = _keys(pairs[pair], years, split[0][:, pair], months)
        errors = {
            "flow_rmse": np.sqrt(squared.sum(axis=1) / months.sum()),
            "flow_mae": absolute.sum(axis=1) / months.sum(),
        }
        tables.append(pd.DataFrame(keys | _skills(brier, squared, months, seed) | errors))
        # Errors count relative to each river's own climatology, or the largest would decide.
        pooled += brier, np.nan_to_num(ratio(squared * months.sum(), squared[_POOLED].sum()))
    if not tables:
        return pd.DataFrame(columns=["station", "rain_station", "method"])
    months = by_year.sum(axis=1)
    training = np.asarray(split[0][:, scored.any(axis=0)].any(axis=1))
    keys = _keys(("all", "all"), years, training, months)
    overall = pd.DataFrame(keys | _skills(pooled[0], pooled[1], months, seed))
    return pd.concat([*tables, overall], ignore_index=True)


def _keys(
    pair: tuple[str, str], years: range, training: np.ndarray, months: np.ndarray
) -> dict[str, object]:
    spans = [np.array(years)[chosen] for chosen in (training, months > 0)]
    train, test = (format_years(range(span[0], span[-1] + 1)) for span in spans)
    keys = {"station": pair[1], "rain_station": pair[0], "method": METHODS}
    return keys | {"train": train, "test": test, "months": months.sum()}


def _skills(
    brier: np.ndarray, squared: np.ndarray, months: np.ndarray, seed: int
) -> dict[str, object]:
    brier, squared = brier[:, months > 0], squared[:, months > 0]
    # Either climatology can be weak, so a forecast has to beat the better one.
    usual = min(brier[_POOLED], brier[_MONTHLY], key=np.sum)
    contests = {
        "brier_skill": (brier, usual),
        "skill_over_flow_chain": (brier, brier[_OWN]),
        "flow_skill": (squared, squared[_POOLED]),
    }
    columns = {"brier": brier.sum(axis=1) / months.sum()}
    for name, (errors, reference) in contests.items():
        low, high = skill_interval(errors, reference, seed=seed)
        columns[name] = skill(errors.sum(axis=1), reference.sum())
        columns |= {f"{name}_low": low, f"{name}_high": high}
    return dict(columns)
