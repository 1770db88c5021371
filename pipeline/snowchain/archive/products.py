"""The product table. A row is chosen by product, collection and layer, never from values."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from snowchain.errors import SettingsError
from snowchain.text import suggest

Role = Literal["class", "age", "day_bits", "clear_index", "land"]


@dataclass(frozen=True)
class Companion:
    """A second layer that changes how the first is read. `needed` says why it must be there."""

    role: Role
    layers: tuple[str, ...]
    needed: str = ""


@dataclass(frozen=True)
class Product:
    """Either `scale` with a `threshold`, or `snow` and `no_snow` codes, says what is snow."""

    names: tuple[str, ...]
    title: str
    layers: tuple[str, ...] = ()
    collections: tuple[int, ...] = ()
    scale: tuple[int, int] | None = None
    threshold: float | None = None
    snow: tuple[int, ...] = ()
    no_snow: tuple[int, ...] = ()
    unknown: Mapping[int, str] = field(default_factory=dict, hash=False)
    companion: Companion | None = None
    cadence: int | None = None  # days from one scene to the next
    span: int = 1  # days that a scene covers from its date on
    days_up_to_date: int = 1  # for a product that is dated by its last day
    monthly: bool = False
    pattern: str = ""  # in file names, if not one of `names`
    caution: str = ""
    tried_on_real_files: bool = False

    @property
    def name(self) -> str:
        return self.names[0]


_MODIS_FLAGS = {
    200: "missing", 201: "no decision", 211: "night", 237: "inland water", 239: "ocean",
    250: "cloud", 254: "saturated", 255: "fill",
}  # fmt: skip
_MODIS_CLASSES = {
    0: "missing", 1: "no decision", 11: "night", 37: "lake", 39: "ocean", 50: "cloud",
    100: "lake ice", 254: "saturated", 255: "fill",
}  # fmt: skip
_VIIRS_FLAGS = {
    201: "no decision", 211: "night", 237: "inland water", 239: "ocean", 250: "cloud",
    251: "input missing", 252: "calibration failed", 253: "bow-tie trim", 254: "input fill",
    255: "fill",
}  # fmt: skip
_CMG_FLAGS = {
    107: "lake ice", 111: "night", 237: "inland water", 239: "ocean", 250: "cloud over water",
    253: "not mapped", 254: "water", 255: "fill",
}  # fmt: skip
_HIDES_CLOUD = "without it, cloud over land looks like bare ground"
_AGE = Companion(
    "age", ("Cloud_Persistence",), "without it, filled snow would carry over a month's end"
)
_CLASS = Companion("class", ("NDSI_Snow_Cover_Class",))

BINARY = Product(
    ("binary",), "Any map of 0 and 1", snow=(1,), no_snow=(0,), unknown={255: "unknown"},
    tried_on_real_files=True,
)  # fmt: skip
CONTINUOUS = Product(
    ("continuous",), "Snow depth, water equivalent or fraction", tried_on_real_files=True
)

PRODUCTS = (
    Product(
        ("MOD10A1", "MYD10A1"), "MODIS daily, 500 m", ("NDSI_Snow_Cover",), (6, 61),
        scale=(0, 100), threshold=40, unknown=_MODIS_FLAGS, companion=_CLASS, cadence=1,
        tried_on_real_files=True,
    ),
    Product(
        ("MOD10A1", "MYD10A1"), "MODIS daily, 500 m", ("Snow_Cover_Daily_Tile",), (5,),
        snow=(200,), no_snow=(25,), unknown=_MODIS_CLASSES, cadence=1,
    ),
    Product(
        ("MOD10A1F", "MYD10A1F"), "MODIS daily, gap-filled", ("CGF_NDSI_Snow_Cover",), (61,),
        scale=(0, 100), threshold=40, unknown=_MODIS_FLAGS, companion=_AGE, cadence=1,
    ),
    Product(
        ("MOD10A1F", "MYD10A1F"), "MODIS daily, the unfilled layer",
        ("MOD10A1_NDSI_Snow_Cover", "MYD10A1_NDSI_Snow_Cover"), (61,),
        scale=(0, 100), threshold=40, unknown=_MODIS_FLAGS, cadence=1,
    ),
    Product(
        ("MOD10A2", "MYD10A2"), "MODIS 8-day, 500 m", ("Maximum_Snow_Extent",), (5, 6, 61),
        snow=(200,), no_snow=(25,), unknown=_MODIS_CLASSES, cadence=8, span=8,
        companion=Companion("day_bits", ("Eight_Day_Snow_Cover",)), tried_on_real_files=True,
    ),
    Product(
        ("MOD10C1", "MYD10C1"), "MODIS daily, 0.05°", ("Day_CMG_Snow_Cover",), (5, 6, 61),
        scale=(0, 100), threshold=50, cadence=1, unknown=_CMG_FLAGS,
        companion=Companion(
            "clear_index", ("Day_CMG_Clear_Index", "Day_CMG_Confidence_Index"), _HIDES_CLOUD
        ),
    ),
    Product(
        ("MOD10C2", "MYD10C2"), "MODIS 8-day, 0.05°", ("Eight_Day_CMG_Snow_Cover",), (5, 6, 61),
        scale=(0, 100), threshold=50, cadence=8, span=8, unknown=_CMG_FLAGS,
        companion=Companion(
            "clear_index", ("Eight_Day_CMG_Clear_Index", "Eight_Day_CMG_Confidence_Index"),
            _HIDES_CLOUD,
        ),
    ),
    Product(
        ("MOD10CM", "MYD10CM"), "MODIS monthly mean, 0.05°", ("Snow_Cover_Monthly_CMG",),
        (5, 6, 61), scale=(0, 100), threshold=50, monthly=True,
        unknown={211: "night", 250: "cloud", 253: "no decision", 254: "water", 255: "fill"},
        caution="MOD10CM is a monthly mean, not a maximum, so it shows less snow than a "
        "composite would. MOD10C1 has the daily maps.",
    ),
    Product(
        ("VNP10A1", "VJ110A1", "VJ210A1"), "VIIRS daily, 375 m", ("NDSI_Snow_Cover",), (1, 2),
        scale=(0, 100), threshold=40, unknown=_VIIRS_FLAGS, companion=_CLASS, cadence=1,
    ),
    Product(
        ("VNP10A1F", "VJ110A1F", "VJ210A1F"), "VIIRS daily, gap-filled", ("CGF_NDSI_Snow_Cover",),
        (1, 2), scale=(0, 100), threshold=40, unknown=_VIIRS_FLAGS, companion=_AGE, cadence=1,
    ),
    Product(
        ("VNP10A1F", "VJ110A1F", "VJ210A1F"), "VIIRS daily, the unfilled layer",
        ("Daily_NDSI_Snow_Cover", "VNP10A1_NDSI_Snow_Cover"), (1, 2),
        scale=(0, 100), threshold=40, unknown=_VIIRS_FLAGS, cadence=1,
    ),
    Product(
        ("snow-cci",), "ESA Snow CCI (AVHRR), percent cover", ("scfg", "scfv"),
        scale=(0, 100), threshold=50, cadence=1, pattern=r"ESACCI-L3C_SNOW-SCF[GV]",
        unknown={
            205: "cloud", 206: "night", 210: "water", 215: "permanent snow and ice",
            252: "retrieval failed", 253: "input error", 254: "no acquisition", 255: "fill",
        },
    ),
    Product(
        ("noaa-weekly",), "NOAA and Rutgers weekly record", ("snow_cover_extent",),
        snow=(1,), no_snow=(0,), unknown={-127: "fill", -9: "fill", 255: "fill"}, cadence=7,
        days_up_to_date=7,
        companion=Companion("land", ("land",)), pattern=r"nhsce_v\d+r\d+",
    ),
    Product(
        ("ims",), "IMS daily, 24, 4 and 1 km", ("IMS_Surface_Values",), snow=(4,), no_snow=(2,),
        unknown={0: "outside the map", 1: "sea", 3: "ice"}, cadence=1, pattern=r"ims\d{7}",
        tried_on_real_files=True,
    ),
    BINARY,
    CONTINUOUS,
)  # fmt: skip

# Layers that come with a download and are never snow maps.
SIDE_LAYERS = (
    "NDSI_Snow_Cover_Basic_QA", "NDSI_Snow_Cover_Algorithm_Flags_QA", "Basic_QA",
    "Algorithm_Flags_QA", "Algorithm_Bit_Flags_QA", "Snow_Spatial_QA", "Snow_Albedo_Daily_Tile",
    "Fractional_Snow_Cover", "Day_CMG_Cloud_Obscured", "orbit_pnt", "granule_pnt", "NDSI",
    "Eight_Day_CMG_Cloud_Obscured", "scfg_unc", "scfv_unc",
)  # fmt: skip

# Names of files and layers that hold imagery, and the snow product made from it.
IMAGERY = (
    (r"MYD0[29]", "MYD10A1"),
    (r"MOD0[29]|MCD43|sur_refl", "MOD10A1"),
    (r"V(NP|J1|J2)0[29]|SurfReflect", "VNP10A1"),
    (r"AVH09|AVHRR-Land|SREFL_CH", "ESA Snow CCI (SCFG)"),
    (r"L[CET]0\d_L[12].*_B\d|MSIL[12][AC].*_B\d|T\d\d[A-Z]{3}_\d{8}T\d{6}_B\d", "MOD10A1"),
)


def rows_named(name: str) -> list[Product]:
    """The rows for --product, which may end in a collection: MOD10A1.005."""
    base, _, collection = name.partition(".")
    rows = [row for row in PRODUCTS if base.lower() in map(str.lower, row.names)]
    if not rows:
        choices = dict.fromkeys(each for row in PRODUCTS for each in row.names)
        raise SettingsError(f"Unknown product {name!r}. {suggest(base, choices)}")
    if collection:
        number = re.sub(r"\D", "", collection)
        rows = [row for row in rows if number and int(number) in row.collections]
        if not rows:
            raise SettingsError(f"{base} has no collection {collection!r} that snowchain knows.")
    return rows


def product_table() -> str:
    """The table in docs/products.md."""
    lines = [
        "| `--product` | What | Collections | Layer | Snow | No snow | Unknown | Tried on real files |",  # noqa: E501
        "|---|---|---|---|---|---|---|---|",
    ]
    for row in PRODUCTS:
        if row.snow:
            snow, no_snow = (", ".join(map(str, codes)) for codes in (row.snow, row.no_snow))
        elif row.scale:
            snow, no_snow = f"{row.threshold:g} to {row.scale[1]}", f"below {row.threshold:g}"
        else:
            snow, no_snow = "`--threshold` or more", "below it"
        layers = " or ".join(f"`{layer}`" for layer in row.layers)
        cells = (
            ", ".join(f"`{name}`" for name in row.names),
            row.title,
            ", ".join("6.1" if number == 61 else str(number) for number in row.collections),
            layers + (f" with `{row.companion.layers[0]}`" if row.companion else ""),
            snow,
            no_snow,
            ", ".join(map(str, row.unknown)) or "outside `--valid-range`",
            "yes" if row.tried_on_real_files else "no",
        )
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)
