"""How many spells of the driest state a season holds: in a decoded record, and under a chain.

Both count the spells of at least 1, 2... days, and end a spell where its season ends.
"""

import numpy as np
import pandas as pd

from snowchain.stations.hmm.generator import Enhancement, with_cycle, with_wetness
from snowchain.stations.hmm.hidden import Chain


def count_dry_spells(states: pd.DataFrame, longest: int) -> np.ndarray:
    """In the rows of `Decoding.states`. A day on which no gauge reports ends a spell."""
    is_dry = (states["state"] == 1) & (states["gauges"] > 0)
    spell = (~is_dry | (states["day"] == 1)).cumsum()
    lengths = is_dry.groupby(spell).sum().to_numpy()
    return (lengths >= np.arange(1, longest + 1)[:, None]).sum(axis=1)


def expected_dry_spells(chain: Chain, covariates: np.ndarray) -> np.ndarray:
    """The exact mean numbers (length, season) for covariates (day, season, covariate)."""
    tilts = chain.tilts(covariates)
    chances = np.broadcast_to(chain.initial, tilts[0].shape)
    begins, stays = [chances[:, 0]], []
    for tilt in tilts[1:]:
        matrices = chain.matrix * tilt[:, None]
        moves = chances[..., None] * matrices / matrices.sum(axis=-1, keepdims=True)
        begins.append(moves[:, 1:, 0].sum(axis=1))
        stays.append(matrices[:, 0, 0] / matrices[:, 0].sum(axis=-1))
        chances = moves.sum(axis=1)
    lasting, staying, expected = np.array(begins), np.array(stays), []
    for length in range(len(tilts)):
        expected.append(lasting.sum(axis=0))
        lasting = lasting[:-1] * staying[length:]
    return np.array(expected)


def expected_enhanced_dry_spells(extra: Enhancement, covariates: np.ndarray) -> np.ndarray:
    """The same, as a mean over wet and dry seasons."""
    inputs = with_cycle(covariates, extra.cycle_terms, len(covariates))
    nodes, weights = np.polynomial.hermite_e.hermegauss(21)
    by_wetness = [
        expected_dry_spells(extra.chain, with_wetness(inputs, np.full(inputs.shape[1], each)))
        for each in nodes
    ]
    return np.average(by_wetness, axis=0, weights=weights)
