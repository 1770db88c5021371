"""What outputs record about the archive that made them."""

import json
from typing import Any

from snowchain.archive import Archive
from snowchain.archive.options import SNOW_RULES
from snowchain.archive.scenes import is_composite


def inputs_of(archive: Archive) -> list[str]:
    return [path.as_posix() for path in archive.paths]


def settings_of(archive: Archive, **more: Any) -> dict[str, Any]:
    """The options given, and the products and thresholds that they came to."""
    rows = {(scene.product, scene.rule.snow) for scene in archive.scenes}
    read_as = sorted(f"{product.name}: snow is {_spans(snow)}" for product, snow in rows)
    given = _composite_settings(archive) | archive.options.given() | snow_rules(archive)
    return {**given, "calendar": archive.calendar, "read_as": read_as, **more}


def snow_rules(archive: Archive) -> dict[str, Any]:
    """The options that decided what is snow, also when they were given to `composite`."""
    given = archive.options.given()
    if earlier := _composite_settings(archive):
        given = earlier | {name: value for name, value in given.items() if name.startswith("min_")}
    return {name: given[name] for name in SNOW_RULES if name in given}


def _composite_settings(archive: Archive) -> dict[str, Any]:
    latest = next((visits[-1] for visits in reversed(archive.schedule.values()) if visits), None)
    if latest is None or not is_composite(latest.scene.layer):
        return {}
    return dict(json.loads(latest.scene.layer.tags.get("SNOWCHAIN_SETTINGS", "{}")))


def _spans(ranges: tuple[tuple[float, float], ...]) -> str:
    return ", ".join(f"{low:g}" if low == high else f"{low:g} to {high:g}" for low, high in ranges)
