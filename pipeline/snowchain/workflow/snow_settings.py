"""The settings of a snow study."""

from pathlib import Path
from typing import Any, ClassVar

from pydantic import Field, field_validator

from snowchain.workflow.study import Study


class SnowSettings(Study):
    """The keys of `snowchain run`."""

    command: ClassVar[str] = "snow"

    input: tuple[Path, ...] = Field(min_length=1)
    product: str | None = None
    variable: str | None = None
    threshold: float | None = None
    valid_range: tuple[float, float] | None = None
    snow_codes: str | tuple[int, ...] | None = None
    no_snow_codes: str | tuple[int, ...] | None = None
    nodata: str | None = None
    merge: str | None = None
    min_snow_days: int | None = None
    min_clear_days: int | None = None
    zones: Path | None = None
    zone_field: str | None = None
    calendar: str | None = None
    dates: Path | None = None
    crs: str | None = None
    like: Path | None = None
    target_crs: str | None = None
    resolution: float | None = None
    keep_unfinished: bool | None = None
    skip_unreadable: bool | None = None
    title: str | None = None
    month: str | None = None
    lead: int = 1
    method: str = "auto"
    train: str | None = None
    test: str | None = None
    scheme: str = "fixed"
    months: str | None = None
    dem: Path | None = None
    detail: bool | None = None
    seed: int = Field(0, ge=0)
    workers: int | None = None
    scheduler: str | None = None

    @field_validator("input", mode="before")
    @classmethod
    def _allow_one_path(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | Path) else value

    @field_validator("train", "test", mode="before")
    @classmethod
    def _allow_two_years(cls, value: Any) -> Any:
        return "-".join(map(str, value)) if isinstance(value, list | tuple) else value
