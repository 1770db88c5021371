"""Fitting the storm field, which links the gauges' amounts without changing their wet days.

The correlation of Z is learnt from wet and dry days. In a state that wets every gauge those say
nothing, and yet that state brings most of the rain.
"""

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from snowchain.stations.hmm.amounts import Amounts, base_of
from snowchain.stations.hmm.correlation import from_pairs, nearest_valid
from snowchain.stations.hmm.generator import StormField
from snowchain.stations.hmm.moments import pair_polynomials
from snowchain.stations.hmm.pairs import pair_correlations, pair_tables
from snowchain.stations.hmm.seasons import Seasons

_SHARES = (0, 0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 0.95, 1)
# The field loosens the tie between a storm's depth and its extent, so its share has a price, in
# units of the correlations' error.
_PRICE = 0.04
GOOD_ENOUGH = 0.05
_FEWEST_WET_DAYS = 10
# A normal prior with this precision keeps a pair with few wet days near the others.
_PRIOR = 1 / 0.3**2


def fit_storm_field(
    record: Seasons, amounts: Amounts, roots: np.ndarray, state_shares: np.ndarray
) -> tuple[StormField | None, float]:
    """The field that gives each pair's correlation of daily rain, and the RMSE that remains.

    The field is None if it would gain little.
    """
    gauges = len(record.stations)
    days = record.rain.reshape(-1, gauges)
    observed = pair_correlations(days)
    wet_days = np.where(np.isnan(observed), 0, pair_tables(days)[1:].sum(axis=0))
    wet_days[wet_days < _FEWEST_WET_DAYS] = 0
    if not wet_days.any():
        return None, 0.0
    observed, fits = np.nan_to_num(observed), []
    for share in _SHARES:
        made = pair_polynomials(amounts, base_of(record.threshold), roots, state_shares, share)
        pairs = _matching_pairs(made, observed, wet_days, gauges) if share else 0 * observed
        errors = polyval(pairs, made, tensor=False) - observed
        fits.append((np.average(errors**2, weights=wet_days) ** 0.5 + _PRICE * share, share, pairs))
        cost, best_share, best_pairs = min(fits, key=lambda fit: fit[0])
        if best_share < share and cost < GOOD_ENOUGH:
            break
    error = cost - _PRICE * best_share
    if not best_share:
        return None, error
    # Rounding keeps the saved model small.
    return StormField(best_share, from_pairs(best_pairs[None].round(5), gauges)[0]), error


def _matching_pairs(
    made: np.ndarray, observed: np.ndarray, wet_days: np.ndarray, gauges: int
) -> np.ndarray:
    """Start from the best value for all pairs, then move each toward its own correlation."""
    common = min(
        np.linspace(0, 1, 21), key=lambda each: wet_days @ (polyval(each, made) - observed) ** 2
    )
    pairs, slopes = np.full(len(observed), common), polyder(made)
    precision = wet_days / np.maximum(1 - observed**2, 0.05) ** 2
    for _ in range(6):
        slope = polyval(pairs, slopes, tensor=False)
        gap = observed - polyval(pairs, made, tensor=False)
        pull = precision * slope * gap + _PRIOR * (common - pairs)
        move = np.clip(pull / (precision * slope**2 + _PRIOR), -0.3, 0.3)
        matrix = nearest_valid(np.clip(pairs + move, -1, 1)[None], gauges)[0]
        pairs = matrix[np.triu_indices(gauges, 1)]
    return pairs
