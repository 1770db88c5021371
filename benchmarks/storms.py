"""The correlation of daily amounts in synthetic networks where one storm sets every gauge's rain.

None of the four mechanisms is the model's own.
"""

import warnings

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import expit

from snowchain.stations import hmm

GAUGES = 12
TRAIN, TEST = "1951-1980", "1981-2010"
DATES = pd.date_range("1951-01-01", "2010-12-31")
DATES = DATES[DATES.month.isin([6, 7, 8])]
SHAPE = len(DATES), GAUGES


def stormy_days(rng: np.random.Generator) -> np.ndarray:
    stormy = np.zeros(len(DATES), bool)
    for day in range(1, len(DATES)):
        stormy[day] = rng.random() < (0.6 if stormy[day - 1] else 0.3)
    return stormy[:, None]


def field(rng: np.random.Generator, reach: float) -> np.ndarray:
    places = rng.random((GAUGES, 2))
    return rng.multivariate_normal(
        np.zeros(GAUGES), np.exp(-cdist(places, places) / reach), len(DATES)
    )


def hit_or_miss(rng: np.random.Generator) -> np.ndarray:
    """A storm has one depth, and misses each gauge by pure chance."""
    depth = rng.lognormal(1.5, 1, (len(DATES), 1)) * rng.gamma(12, 1 / 12, SHAPE)
    return depth * (rng.random(SHAPE) < np.where(stormy_days(rng), 0.85, 0.04))


def large_storms_are_wide(rng: np.random.Generator) -> np.ndarray:
    """The deeper a storm, the more gauges it wets. Neighbours depart from its depth together."""
    depth = rng.gamma(0.6, 14, (len(DATES), 1)) * stormy_days(rng)
    wet = rng.random(SHAPE) < expit(1.2 * np.log(depth + 0.05))
    return wet * (depth + 0.3) * np.exp(0.45 * field(rng, 0.6))


def fronts_and_showers(rng: np.random.Generator) -> np.ndarray:
    """Bell-shaped rain areas at random places, beside showers at single gauges."""
    places, centres = rng.random((GAUGES, 2)), rng.uniform(-0.3, 1.3, (len(DATES), 2))
    bell = np.exp(-((cdist(centres, places) / rng.uniform(0.7, 2, (len(DATES), 1))) ** 2))
    front = bell * 9 * rng.weibull(0.7, (len(DATES), 1)) * stormy_days(rng)
    showers = rng.exponential(5, SHAPE) * (rng.random(SHAPE) < 0.15)
    return np.maximum(front - 0.5, 0) * rng.gamma(15, 1 / 15, SHAPE) + showers


def scaled_field(rng: np.random.Generator) -> np.ndarray:
    """A patchy field says where it rains, and one heavy-tailed number a day says how hard."""
    wetness = np.maximum(field(rng, 0.4) + np.where(stormy_days(rng), 1.5, -1.5), 0)
    return 5 * wetness**0.4 * rng.lognormal(0, 0.9, (len(DATES), 1))


MECHANISMS = (hit_or_miss, large_storms_are_wide, fronts_and_showers, scaled_field)


def describe(found: hmm.Validation) -> str:
    forms = ("classic", "enhanced")
    return " → ".join(f"{found.score('amount_correlation', form):.2f}" for form in forms)


def main() -> None:
    warnings.simplefilter("ignore")
    print("RMSE of the correlation, classic → enhanced, in the fitted and in unseen seasons")
    for mechanism in MECHANISMS:
        rain = pd.DataFrame(mechanism(np.random.default_rng(0)), DATES).round(1)
        observed = rain.corr().to_numpy()[np.triu_indices(GAUGES, 1)].mean()
        print(f"{mechanism.__name__}: mean correlation {observed:.2f}")
        for states in (2, 4, 8):
            model = hmm.fit(rain, months="6-8", states=states, train=TRAIN, restarts=2)
            errors = [describe(hmm.validate(model, rain, years=years)) for years in (TRAIN, TEST)]
            print(f"  {states} states:", "; ".join(errors))


if __name__ == "__main__":
    main()
