"""What a month's map means. One record, and the model that reads it, have one statistic."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from snowchain.archive.layer import Layer
from snowchain.archive.options import ReadOptions
from snowchain.archive.scene import Scene
from snowchain.calendars import Month
from snowchain.errors import InputError, SettingsError, warn
from snowchain.options.snow import STATISTICS

# Of composites and models. Release 1.0.0 would take any map for a maximum, and version 2 stops it.
FORMAT_VERSIONS = {"max": 1, "most": 2, "end": 2}


def statistic_in(rules: Mapping[str, Any]) -> str:
    """Stored rules and settings leave out the default, as those of format version 1 do."""
    return str(rules.get("statistic", "max"))


def with_statistic(
    options: ReadOptions, scenes: Sequence[Scene], fitted: str | None = None
) -> ReadOptions:
    """The options, with the statistic that the maps hold or are to be given.

    `fitted` is that of a model which is to read them.
    """
    asked = options.chosen.get("statistic")
    if asked and fitted and asked != fitted:
        raise SettingsError(
            f"The model was fitted with --statistic {fitted}, not {asked}. Leave out --statistic, "
            f"or fit a model with --statistic {asked}."
        )
    made, carried = _stated(scenes)
    # A stack of scenes still has its days, so the caller may change its statistic.
    stated = made if asked else carried | made
    if len(stated) > 1:
        found = ", ".join(f"{name} in {layer.path}" for name, layer in stated.items())
        raise InputError(
            f"These maps were made with different --statistic: {found}. Composite all the scenes "
            "again with one of them."
        )
    statistic = asked or fitted or next(iter(stated), "max")
    wanted = f"the model was fitted with {statistic}" if fitted else f"{statistic} was asked for"
    for name, layer in stated.items():
        if name != statistic:
            raise SettingsError(
                f"{layer.path} was made with --statistic {name}, but {wanted}. Give the raw "
                f"scenes, or maps made from them with --statistic {statistic}."
            )
    if statistic == "max":
        return options
    _check_days_are_seen(statistic, wanted, scenes)
    return options.replace(statistic=statistic)


def _stated(scenes: Sequence[Scene]) -> tuple[dict[str, Layer], dict[str, Layer]]:
    """An example of each statistic that made monthly maps, and of each that a stack carries."""
    examples = {
        (scene.layer.settings_text, _is_folded(scene)): scene.layer
        for scene in scenes
        if scene.layer.is_classified
    }
    made, carried = {}, {}
    for (text, is_folded), layer in examples.items():
        name = statistic_in(json.loads(text))
        if name not in STATISTICS:
            raise InputError(
                f"{layer.path} has the statistic {name!r}, which this snowchain does not know. "
                "Upgrade snowchain."
            )
        if is_folded:
            made[name] = layer
        elif name != "max":
            carried[name] = layer
    return made, carried


def _is_folded(scene: Scene) -> bool:
    return isinstance(scene.stamp, Month) or scene.layer.tags["SNOWCHAIN_COMMAND"] == "composite"


def _check_days_are_seen(statistic: str, wanted: str, scenes: Sequence[Scene]) -> None:
    raw = [scene for scene in scenes if not scene.layer.is_classified]
    for scene in raw:
        if isinstance(scene.stamp, Month) or scene.product.monthly:
            raise SettingsError(
                f"{scene.layer.path} is a monthly map, so it has no days to take a --statistic "
                f"of, but {wanted}. Give daily, 8-day or other dated scenes."
            )
    spans = {scene.product.span for scene in raw}
    if statistic == "most" and len(spans) > 1:
        raise SettingsError(
            "--statistic most would count a day twice among daily and 8-day maps. Keep one kind "
            "with --product."
        )
    if max(spans, default=1) > 1:
        effect = {
            "most": "counts one clear day for a snow-free 8-day map, and so shows too much snow",
            "end": "is snow on any of the month's days in its last 8-day map that tells",
        }
        warn(
            "8-day maps do not tell cloud from bare ground on single days. So --statistic "
            f"{statistic} {effect[statistic]}. Daily maps serve it better."
        )
