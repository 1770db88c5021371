"""Where a snow study's maps come from: its [fetch] and [[period]] tables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, WrapSerializer

from snowchain.archive import Archive
from snowchain.errors import InputError, SettingsError, SnowchainError, warn
from snowchain.options.fetch import DownloadOptions, product_names
from snowchain.options.periods import OWN_RULES, PeriodOptions
from snowchain.options.snow import ReadingOptions, RunOptions
from snowchain.snow.composite import open_input
from snowchain.snow.sensors import Change, ProductPeriod, find_changes, join_periods
from snowchain.workflow.study import Keys, Study, with_keys

_OTHER_NAMES = {"from": "start", "to": "end"}  # `from` cannot be a name in Python


class _Table(Keys):
    heading: ClassVar[str]

    @classmethod
    def several(cls, value: Any) -> tuple[Self, ...] | None:
        if value is None:
            return None
        tables = value if isinstance(value, list | tuple) else [value]
        if not all(isinstance(table, dict) for table in tables):
            raise SettingsError(f"Write {cls.heading} on a line of its own, with its keys below.")
        renamed = (
            {_OTHER_NAMES.get(key, key.replace("-", "_")): each for key, each in table.items()}
            for table in tables
        )
        return tuple(cls.build(table, cls.heading) for table in renamed) or None


@with_keys(DownloadOptions)
class FetchTable(_Table):
    heading: ClassVar[str] = "[fetch]"


@with_keys(ReadingOptions, only=OWN_RULES)
@with_keys(PeriodOptions)
class PeriodTable(_Table):
    heading: ClassVar[str] = "[[period]]"


def fetch_tables(value: Any, earlier: Any = None) -> Any:
    """Names, as --fetch gives them, become a table. It keeps the other keys of an earlier one."""
    listed = value if isinstance(value, list | tuple) else [value]
    if not listed or not all(isinstance(each, str) for each in listed):
        return value
    first = earlier[0] if isinstance(earlier, list) else earlier
    return {**(first or {}), "product": product_names(value)}


def _unwrap_lone(tables: Any, dump: Callable[[Any], Any]) -> Any:
    """One table is saved as [fetch], and several as [[fetch]]."""
    return dump(tables)[0] if tables and len(tables) == 1 else dump(tables)


FetchTables = Annotated[
    tuple[FetchTable, ...] | None,
    BeforeValidator(lambda value: FetchTable.several(fetch_tables(value))),
    WrapSerializer(_unwrap_lone),
]
PeriodTables = Annotated[tuple[PeriodTable, ...] | None, BeforeValidator(PeriodTable.several)]


@dataclass(frozen=True)
class StudyMaps:
    """`dem` is the study's own, or the one that was downloaded."""

    scenes: Archive
    changes: list[Change]
    dem: Path | None
    downloaded: list[str]


def open_maps(study: Study) -> StudyMaps:
    """Download what is new. If that fails, go on with the maps that are on disk."""
    has_own_maps = study.period and all(table.input for table in study.period)
    if not (study.input or study.fetch or has_own_maps):
        raise SettingsError("The key 'input' is missing. Name the maps, or add a [fetch] table.")
    inputs = study.input or (study.out / "downloads",)
    downloaded, failure = _download(study, inputs[0]) if study.fetch else ([], None)
    dem = study.dem or _downloaded_dem(study, inputs[0])
    options = study.values_of(RunOptions) | {"dem": dem}
    try:
        if study.period:
            scenes, changes = join_periods([_period(x, inputs, options) for x in study.period])
        else:
            scenes = open_input(inputs, options)
            changes = find_changes(scenes)
    except InputError as error:
        if failure is None:
            raise
        raise InputError(f"{failure} The run cannot go on with what is on disk: {error}") from None
    if failure:
        last = scenes.schedule[scenes.months[-1]][-1].date
        warn(f"{failure} The run goes on with the maps on disk, which end on {last}.")
    return StudyMaps(scenes, changes, dem, downloaded)


def _download(study: Study, folder: Path) -> tuple[list[str], SnowchainError | None]:
    from snowchain.download import DownloadError, fetch
    from snowchain.download.failures import as_one

    if any(character in str(folder) for character in "*?") or folder.is_file():
        raise SettingsError(f"The downloads go into the first input, but {folder} is no folder.")
    basin = {"zones": study.zones, "zone_field": study.zone_field}
    summary, failures = [], []
    for table in study.fetch:
        try:
            summary += fetch(folder, **basin, **table.values_of(DownloadOptions)).summary
        except DownloadError as error:
            failures.append(error)
    return summary, as_one(failures) if failures else None


def _downloaded_dem(study: Study, folder: Path) -> Path | None:
    names = (name.lower() for table in study.fetch or () for name in table.product)
    path = folder.expanduser() / "dem.tif"
    return path if "dem" in names and path.exists() else None


def _period(table: PeriodTable, inputs: Sequence[Path], shared: dict[str, Any]) -> ProductPeriod:
    own = {name: value for name in OWN_RULES if (value := getattr(table, name)) is not None}
    names = table.product or product_names(shared["product"] or ())
    # `fetch` has a name for each resolution of IMS, and they are all read alike.
    products = ["ims" if name.lower().startswith("ims-") else name for name in names]
    return ProductPeriod(table.input or inputs, products, table.start, table.end, shared | own)
