"""What outputs record about the archive that made them."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from snowchain.archive import Archive
from snowchain.archive.options import SNOW_RULES
from snowchain.archive.summary import ranges_text
from snowchain.output import OutputFolder

Destination = str | Path | OutputFolder | None


@contextmanager
def results_folder(
    out: Destination,
    command: str,
    settings: Mapping[str, Any],
    inputs: Iterable[Any],
    stale: Iterable[str] = (),
) -> Iterator[OutputFolder | None]:
    """A step's own folder, or the one that `run` already holds open, or none.

    In its own folder, earlier files that match `stale` and were not written again are deleted.
    """
    if out is None or isinstance(out, OutputFolder):
        yield out
    else:
        with OutputFolder(out, command, settings, inputs) as folder:
            yield folder
            if stale:
                folder.retire(*stale)


def inputs_of(archive: Archive) -> list[str]:
    return [path.as_posix() for path in archive.paths]


def settings_of(archive: Archive, **more: Any) -> dict[str, Any]:
    """The options given, and the products and thresholds that they came to."""
    earlier, scenes = _composite_settings(archive), archive.scenes
    raw = [scene for scene in scenes if not (earlier and scene.layer.is_classified)]
    rows = {(scene.product, scene.rule.snow) for scene in raw}
    read_as = {f"{product.name}: snow is {ranges_text(snow)}" for product, snow in rows}
    read_as.update(earlier.get("read_as", ()))
    given = earlier | archive.options.given() | snow_rules(archive)
    return {**given, "calendar": archive.calendar, "read_as": sorted(read_as), **more}


def snow_rules(archive: Archive) -> dict[str, Any]:
    """The options that decided what is snow, also when they were given to `composite`."""
    given = archive.options.given()
    if earlier := _composite_settings(archive):
        given = earlier | {name: value for name, value in given.items() if name.startswith("min_")}
    if archive.statistic != "max":
        given["statistic"] = archive.statistic
    return {name: given[name] for name in SNOW_RULES if name in given}


def _composite_settings(archive: Archive) -> dict[str, Any]:
    latest = next((entries[-1] for entries in reversed(archive.schedule.values()) if entries), None)
    if latest is None or not latest.scene.layer.is_classified:
        return {}
    settings = json.loads(latest.scene.layer.settings_text)
    # The archive knows its statistic, which may not be the one that a stack of scenes carried.
    return {name: value for name, value in settings.items() if name != "statistic"}
