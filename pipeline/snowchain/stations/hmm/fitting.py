"""From a daily record to a fitted model."""

import math
import re
from collections.abc import Sequence
from typing import Unpack

import numpy as np
import pandas as pd

from snowchain.calendars import parse_season, parse_years
from snowchain.errors import InputError, SettingsError, warn
from snowchain.options import settle, with_keywords
from snowchain.options.hmm import HmmFitOptions
from snowchain.progress import track
from snowchain.stations.hmm import em
from snowchain.stations.hmm.covariates import Covariates, read_covariates
from snowchain.stations.hmm.enhance import enhance
from snowchain.stations.hmm.model import RainfallModel
from snowchain.stations.hmm.seasons import Seasons, cut_seasons
from snowchain.tables import StationSource, read_stations
from snowchain.text import name_some, plain

MOST_STATES = 20
MOST_LINKED_GAUGES = 500
_FEW_READINGS = 100


@with_keywords
def fit(source: StationSource, **options: Unpack[HmmFitOptions]) -> RainfallModel:
    """Fit daily rain by EM for each number of `states`, and keep the model of lowest BIC.

    In state s, gauge k has W = m + h Z with Z standard normal. The day is dry if W <= 0, and
    otherwise has W ** beta mm more than `threshold` - 0.05. BIC = -2 log L + p log n, where n
    counts the days with any reading and, for S states, K gauges and C covariates,
    p = (S - 1)(1 + S + C) + 3 S K.

    Args:
        source: A path or pandas object; use `snowchain.tables.read_stations` for its options.
        **options

    Returns:
        The model. Each season is a separate sequence of it.

    >>> rain = pd.Series([0, 0, 0, 4.0, 9.0] * 6, pd.date_range("2001-01-01", periods=30))
    >>> model = fit(rain, months="1", states=1, method="classic")
    >>> round(model.parameters["wet_probability"].item(), 1)
    0.4
    """
    settings = settle(HmmFitOptions, options)
    numbers, season = _parse_states(settings.states), parse_season(settings.months)
    threshold, method, seed = settings.threshold, settings.method, settings.seed
    years = None if settings.train is None else parse_years(settings.train, "--train")
    table = read_stations(source, quantity="rain")
    whole = cut_seasons(table, season, threshold, years)
    record = whole.without_silent_gauges()
    _check_record(record, numbers, method)
    _warn_of_gauges(record, whole.stations)
    drivers = Covariates.of(read_covariates(settings.covariates), settings.trend, record)
    run, bic = _sweep(record.sample(drivers.fitted), numbers, settings.restarts, seed)
    shares = run.posterior.probabilities.sum(axis=(0, 1)) / record.inside.sum()
    _warn_of_fit(run, bic)
    extra = enhance(record, drivers.fitted, run, seed) if method == "enhanced" else None
    return RainfallModel(
        record.stations, table.calendar, season, float(threshold), record.years, record.days, bic,
        shares, run.chain, run.amounts, drivers, extra,
    )  # fmt: skip


def _sweep(
    sample: em.Sample, numbers: range, restarts: int, seed: int
) -> tuple[em.Run, pd.DataFrame]:
    runs, rows = [], []
    for states in track(numbers, "Fitting states", len(numbers)):
        run = em.search(sample, states, restarts, seed)
        count = em.count_parameters(states, sample.excess.shape[-1], sample.covariates.shape[-1])
        runs.append(run)
        rows.append(
            {
                "states": states,
                "log_likelihood": run.history[-1],
                "parameters": count,
                "sample_size": sample.days_observed,
                "bic": count * math.log(sample.days_observed) - 2 * run.history[-1],
                "steps": len(run.history) - 1,
                "converged": run.converged,
            }
        )
    bic = pd.DataFrame(rows)
    best = int(bic["bic"].argmin())
    return runs[best], bic.assign(chosen=bic.index == best)


def _parse_states(states: str | int | range) -> range:
    text = f"{states.start}-{states.stop - 1}" if isinstance(states, range) else str(states)
    match = re.fullmatch(r"\s*(\d{1,9})\s*(?:-\s*(\d{1,9})\s*)?", plain(text))
    if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]) <= MOST_STATES:
        raise SettingsError(
            f"--states {text!r} cannot be used. Give a number from 1 to {MOST_STATES}, or a range "
            "such as 1-9."
        )
    step = states.step if isinstance(states, range) else 1
    return range(int(match[1]), int(match[2] or match[1]) + 1, step)


def _check_record(record: Seasons, numbers: range, method: str) -> None:
    days = int(record.observed.sum())
    if days <= numbers[-1]:
        raise InputError(
            f"{record.source} has readings on {days} days of the season, too few for "
            f"{numbers[-1]} states. Give a longer record or fewer --states."
        )
    if method == "enhanced" and len(record.stations) > MOST_LINKED_GAUGES:
        raise InputError(
            f"{record.source} has {len(record.stations):,} stations, and the enhanced form links "
            f"at most {MOST_LINKED_GAUGES}. Choose some with --stations, or give --method classic."
        )


def _warn_of_gauges(record: Seasons, listed: Sequence[str]) -> None:
    names, readings = np.array(record.stations), (~np.isnan(record.rain)).sum(axis=(0, 1))
    concerns = {
        "have no reading in the fitted seasons and are left out": [
            name for name in listed if name not in record.stations
        ],
        f"have under {_FEW_READINGS} readings, too few to trust their simulated rain": list(
            names[readings < _FEW_READINGS]
        ),
        f"never reach {record.threshold:g} mm, so they are simulated as dry": list(
            names[~(record.rain > 0).any(axis=(0, 1))]
        ),
    }
    for concern, stations in concerns.items():
        if stations:
            warn(f"These stations of {record.source} {concern}: {name_some(stations)}.")


def _warn_of_fit(run: em.Run, bic: pd.DataFrame) -> None:
    days = run.posterior.probabilities.sum(axis=(0, 1))
    if len(bic) > 1 and bic["chosen"].iloc[-1] and len(days) < MOST_STATES:
        warn(
            f"BIC is lowest at {len(days)} states, the most that were tried. A wider --states may "
            "find a better number."
        )
    if not run.converged:
        warn(f"EM was still improving after {em.MOST_STEPS} steps. Try fewer --states.")
    if (days < 5).any():
        warn(
            f"State {name_some(np.flatnonzero(days < 5) + 1)} holds under 5 days of the record, "
            "so its parameters mean little. Try fewer --states."
        )
