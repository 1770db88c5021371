"""Every raster that the snow commands write: its bands, type and look."""

from dataclasses import replace

from snowchain.archive.layer import DETAIL_LAYERS
from snowchain.options.snow import SNOW_WHEN
from snowchain.output import Classes, Ramp, RasterKind
from snowchain.output.styles import BLUES, BROWN_TO_TEAL, ORANGES, VIRIDIS

SHARE = Ramp(BLUES, 0, 1)
STATES = Classes(((0, "#d9c9a3", "No snow"), (1, "#2171b5", "Snow")))
FROM_CHAIN, EMPTY_ROW, UNKNOWN_STATE, CERTAIN = 1, 2, 3, 4
BASES = Classes(
    (
        (FROM_CHAIN, "#009e73", "Chain"),
        (EMPTY_ROW, "#e69f00", "Climatology: state never seen in training"),
        (UNKNOWN_STATE, "#cc79a7", "Climatology: state unknown"),
    )
)
OUTCOMES = Classes(
    (
        (0, "#eeeae0", "Correct negative"),
        (1, "#d55e00", "Miss"),
        (2, "#f0e442", "False alarm"),
        (3, "#0072b2", "Hit"),
    )
)
SIGNED = Ramp(BROWN_TO_TEAL, -1, 1)
SKILL_RAMP = Ramp(BROWN_TO_TEAL, -0.5, 0.5)

SNOW = RasterKind(("monthly maximum snow",), "uint8", STATES)
DETAIL = RasterKind(DETAIL_LAYERS, "uint8", Ramp(BLUES, 0))

COUNT_BANDS = ("n00", "n01", "n10", "n11", "snow_years", "known_years")
RECENT_BANDS = ("snow", "known", "last_snow", "snow_days", "clear_days")
# Compressing a model takes as long as counting it, and Zstandard nearly halves that.
COUNTS = RasterKind(COUNT_BANDS, "uint8", Ramp(VIRIDIS, 0), compression="zstd")
ELEVATION = RasterKind(("elevation",), "float32", Ramp(VIRIDIS))

PROBABILITY = RasterKind(("probability of snow",), "float32", SHARE, cloud_optimized=True)
PAST_PROBABILITY = replace(PROBABILITY, cloud_optimized=False)
SUPPORT = RasterKind(("basis", "years"), "uint8", BASES, cloud_optimized=True)
SUPPORT_AS_OF = replace(
    SUPPORT, style=Classes((*BASES.entries, (CERTAIN, "#0072b2", "Certain: already seen")))
)
UNCERTAINTY = RasterKind(
    ("standard deviation of the probability",), "float32", Ramp(ORANGES, 0, 0.3), True
)
ANOMALY = RasterKind(
    ("probability of snow minus climatology",), "float32", Ramp(BROWN_TO_TEAL, -0.5, 0.5), True
)

MAPS = {
    "transition": RasterKind(("p01", "p11"), "float32", SHARE),
    "stationary": RasterKind(("stationary probability of snow",), "float32", SHARE),
    "frequency": RasterKind(("share of years with snow",), "float32", SHARE),
    "spell": RasterKind(("snow_spell", "no_snow_spell"), "float32", Ramp(VIRIDIS, 1, 12)),
}

OUTCOME = RasterKind(("outcome",), "uint8", OUTCOMES)
DIFFERENCE = RasterKind(("observed minus probability",), "float32", SIGNED)


def snow_kind(statistic: str) -> RasterKind:
    if statistic == "max":
        return SNOW
    return replace(SNOW, bands=(f"snow {SNOW_WHEN[statistic]} the month",))


def recent_kind(detail: bool) -> RasterKind:
    return replace(COUNTS, bands=RECENT_BANDS if detail else RECENT_BANDS[:2], dtype="uint16")


def skill_kind(lead: int) -> RasterKind:
    return RasterKind((f"Brier skill over climatology at lead {lead}",), "float32", SKILL_RAMP)
