"""What the hidden Markov model found, and how far its simulated rain can be trusted, in words."""

from typing import NamedTuple

import pandas as pd

from snowchain.report.wording import season_title
from snowchain.stations.hmm import RainfallModel, Validation


class _Check(NamedTuple):
    title: str
    tolerance: float  # the largest error of a close match: of the ratio from 1, or the RMSE


_CHECKS = {
    "total_mean": _Check("mean of seasonal totals", 0.05),
    "total_deviation": _Check("standard deviation of seasonal totals", 0.1),
    "network_total_deviation": _Check("standard deviation of the network's seasonal total", 0.1),
    "wet_share": _Check("share of wet days", 0.05),
    "mean_wet_spell": _Check("mean length of wet spells", 0.1),
    "mean_dry_spell": _Check("mean length of dry spells", 0.1),
    "wet_day_p95": _Check("95th percentile of wet days' rain", 0.1),
    "wet_day_p99": _Check("99th percentile of wet days' rain", 0.15),
    "network_day_p99": _Check("99th percentile of the network's daily rain", 0.15),
    "network_mean_wet_spell": _Check("mean length of the network's wet spells", 0.15),
    "network_mean_dry_spell": _Check("mean length of the network's dry spells", 0.15),
    "log_odds": _Check("log odds ratio of wet days between gauges", 0.15),
    "amount_correlation": _Check("correlation of daily amounts between gauges", 0.08),
}
_OF_PAIRS = ("log_odds", "amount_correlation")


def verdict(model: RainfallModel, method: str, validation: Validation | None) -> list[str]:
    """Plain sentences on the model, and on how far its simulated rain can be trusted."""
    if validation is None:
        return [_finding(model), f"The {method} form was simulated, with no record to compare."]
    fitted = len(set(validation.years) & set(model.years))
    kind = "fitted" if fitted == len(validation.years) else "partly fitted" if fitted else "unseen"
    errors = _relative_errors(validation, method)
    missed = errors.index[errors > 1]
    against = f"Against the {kind} seasons of {_span(validation.years)}"
    has_totals = "total_deviation" in errors
    if len(missed):
        judgement = f"misses {len(missed)} of {len(errors)} checks"
    else:
        judgement = "is a close match" if has_totals else "misses no check that could be made"
    lines = [_finding(model), f"{against}, the {method} form {judgement}."]
    if len(errors):
        lines.append(
            f"The worst statistic is the {_describe(validation, method, errors.index[0])}."
        )
    if len(missed) > 1:
        lines.append(f"Also missed: {'; '.join(_CHECKS[name].title for name in missed[1:])}.")
    if len(missed) and not fitted:
        lines.append("These errors include the real difference between the two periods.")
    if not has_totals:
        lines.append("Of the seasons, too few are complete and rainy to judge their totals.")
    return lines


def worst_statistic(validation: Validation, method: str) -> str | None:
    """The statistic whose error is largest for its tolerance, by its name in the summary."""
    return next(iter(_relative_errors(validation, method).index), None)


def checks_table(validation: Validation, method: str) -> pd.DataFrame:
    """Each check that could be made, the worst first."""
    rows = []
    for name, error in _relative_errors(validation, method).items():
        title, tolerance = _CHECKS[name]
        scores = {
            each.capitalize(): validation.score(name, each)
            for each in validation.summary.columns[2:]
        }
        aim = f"ratio {1 - tolerance:.2f} to {1 + tolerance:.2f}"
        rows.append(
            {
                "Statistic": title[0].upper() + title[1:],
                **scores,
                "Close match": f"error up to {tolerance}" if name in _OF_PAIRS else aim,
                f"The {method} form": "misses" if error > 1 else "matches",
            }
        )
    return pd.DataFrame(rows)


def _finding(model: RainfallModel) -> str:
    season, count = season_title(model.months, model.calendar), model.n_states
    chosen = ", chosen by BIC," if len(model.bic) > 1 else ""
    text = (
        f"{count} weather state{'s' * (count > 1)}{chosen} describe{'s' * (count == 1)} {season} "
        f"of {_span(model.years)} at {len(model.stations)} gauge{'s' * (len(model.stations) > 1)}."
    )
    shares = model.transitions["share"]
    rain = shares * model.parameters["mean_rain"].groupby("state").mean()
    if count == 1 or not rain.sum() > 0.001:
        return text
    most = rain.idxmax()
    return (
        f"{text} The driest holds {100 * shares[1]:.0f} % of the days. State {most} brings "
        f"{100 * rain[most] / rain.sum():.0f} % of the rain on {100 * shares[most]:.0f} % of them."
    )


def _relative_errors(validation: Validation, method: str) -> pd.Series:
    """Each error as a multiple of its tolerance, the largest first."""
    errors = {
        name: abs(validation.score(name, method) - (name not in _OF_PAIRS)) / check.tolerance
        for name, check in _CHECKS.items()
        # The network of one gauge is that gauge.
        if len(validation.pairs) or not name.startswith("network")
    }
    return pd.Series(errors).dropna().sort_values(ascending=False, kind="stable")


def _describe(validation: Validation, method: str, name: str) -> str:
    title, score = _CHECKS[name].title, validation.score(name, method)
    if name not in _OF_PAIRS:
        place = "" if name.startswith("network") else " at the median gauge"
        return f"{title}: {100 * score:.0f} % of the record's{place}"
    pairs = validation.pairs[validation.pairs["statistic"] == name]
    observed, simulated = pairs[["observed", method]].dropna().mean()
    return (
        f"{title}: on average {observed:.2f} in the record and {simulated:.2f} in simulation, "
        f"and a pair is typically off by {score:.2f}"
    )


def _span(years: tuple[int, ...]) -> str:
    return "-".join(dict.fromkeys([str(years[0]), str(years[-1])]))
