"""Annual rainfall at a network: screening, Matalas's multi-site model, and kriged maps."""

from snowchain.stations.annual.checks import (
    fit_trend,
    grubbs_limit,
    grubbs_test,
    hurst,
    l_moments,
    runs_test,
    skewness_test,
    spearman_test,
)
from snowchain.stations.annual.distributions import Law, fit_law, probability_plot, rank_laws
from snowchain.stations.annual.gaps import fill_gaps
from snowchain.stations.annual.judging import Hindcast, hindcast
from snowchain.stations.annual.kriging import Variogram, fit_kriging
from snowchain.stations.annual.maps import KrigedMap, areal_means, krige, map_grid
from snowchain.stations.annual.matalas import Matalas, fit_matalas
from snowchain.stations.annual.model import AnnualModel, fit
from snowchain.stations.annual.record import annual_record
from snowchain.stations.annual.screening import Screening, screen
from snowchain.stations.annual.synthetic import Climate, fit_climate, validate

__all__ = [
    "AnnualModel",
    "Climate",
    "Hindcast",
    "KrigedMap",
    "Law",
    "Matalas",
    "Screening",
    "Variogram",
    "annual_record",
    "areal_means",
    "fill_gaps",
    "fit",
    "fit_climate",
    "fit_kriging",
    "fit_law",
    "fit_matalas",
    "fit_trend",
    "grubbs_limit",
    "grubbs_test",
    "hindcast",
    "hurst",
    "krige",
    "l_moments",
    "map_grid",
    "probability_plot",
    "rank_laws",
    "runs_test",
    "screen",
    "skewness_test",
    "spearman_test",
    "validate",
]
