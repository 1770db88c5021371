"""What is asked of snowchain's own composites when they are read back."""

import json
import re
from collections.abc import Iterable, Sequence
from typing import Any

from snowchain.archive.layer import Layer
from snowchain.archive.options import DAY_RULES, SNOW_RULES, ReadOptions, parse_codes
from snowchain.archive.products import BINARY, rows_named
from snowchain.archive.scene import Scene
from snowchain.archive.statistic import FORMAT_VERSIONS, statistic_in
from snowchain.calendars import Month
from snowchain.errors import InputError, SettingsError, warn
from snowchain.options import flag_of


def check_composites(layers: Iterable[Layer]) -> None:
    by_settings: dict[str, Layer] = {}
    for layer in layers:
        version = layer.tags.get("SNOWCHAIN_FORMAT_VERSION", "1")
        settings = layer.settings_text
        if version != "1" and version != str(FORMAT_VERSIONS[statistic_in(json.loads(settings))]):
            raise InputError(
                f"{layer.path} has format version {version}, in a form that this snowchain does "
                "not read. Upgrade snowchain."
            )
        by_settings.setdefault(settings, layer)
    made = [(layer, json.loads(text)) for text, layer in by_settings.items()]
    # One archive may well hold several products.
    for name in (each for each in SNOW_RULES if each not in ("product", "variable", "statistic")):
        examples = {str(settings.get(name, "default")): layer for layer, settings in made}
        if len(examples) > 1:
            found = ", ".join(f"{value} in {layer.path.name}" for value, layer in examples.items())
            warn(
                f"These composites were made with different {flag_of(name)}: {found}. "
                "That can look like a change of climate. Composite all the scenes again."
            )


def options_that_apply(options: ReadOptions, scenes: Sequence[Scene]) -> ReadOptions:
    """Maps that hold states cannot be classified again, so such rules may only repeat their own.

    Those rules are dropped, so that nothing records them as used. Where raw scenes lie beside
    the maps, the rules are for the scenes, and a difference is a warning.
    """
    classified = [scene for scene in scenes if scene.layer.is_classified]
    examples = {scene.layer.settings_text: scene for scene in classified}
    is_mixed, idle = len(classified) < len(scenes), set()
    for text, scene in examples.items():
        made = json.loads(text)
        for name in (each for each in SNOW_RULES if each in options.chosen.keys() - {"statistic"}):
            value = options.chosen[name]
            if name in DAY_RULES and _can_count_days(scene, value, made.get(name, 1)):
                continue
            idle.add(name)
            if _is_as_made(name, value, made, scene.layer):
                continue
            earlier = f"{flag_of(name)} {made[name]}" if name in made else "its default"
            fault = (
                f"{flag_of(name)} {value} cannot be applied to {scene.layer.path}, which is "
                f"already classified, with {earlier}"
            )
            if not is_mixed:
                raise SettingsError(
                    f"{fault}. Leave it out, or give it with the raw scenes, to `composite` or "
                    "`open_archive`."
                )
            warn(f"{fault}. It applies to the raw scenes only.")
    return options if is_mixed else options.replace(**dict.fromkeys(idle))


def _can_count_days(scene: Scene, least: int, least_before: int) -> bool:
    """A month's own day counts can make its limit stricter, but cannot undo one."""
    if not isinstance(scene.stamp, Month):
        return True
    return bool(scene.companions) and least >= least_before


def _is_as_made(name: str, value: Any, made: dict[str, Any], layer: Layer) -> bool:
    """Whether the rule is the one that made the maps, or only describes them as they are now."""
    earlier = made.get(name, getattr(ReadOptions(), name))
    # Such as "MOD10A1: snow is 40 to 100", which also holds what was left at its default.
    read_as = [re.findall(r"(.+): snow is (\S+)", line) for line in made.get("read_as", ())]
    products = {product for found in read_as for product, _ in found}
    if name == "product":
        return rows_named(value)[0].name in (*products, BINARY.name) or value == earlier
    if name == "variable":
        layers = (
            layer for product in products for row in rows_named(product) for layer in row.layers
        )
        return str(value).lower() in map(str.lower, (str(earlier), layer.name, "snow", *layers))
    if name == "threshold" and earlier is None:
        return {least for found in read_as for _, least in found} == {f"{value:g}"}
    if name == "nodata":
        known = [ReadOptions(nodata=each).nodata_values for each in (value, earlier, 255)]
        return known[0] in known[1:]
    if name in ("snow_codes", "no_snow_codes"):
        states = int(name == "snow_codes")
        codes = [parse_codes(each, name) for each in (value, states, earlier) if each is not None]
        return codes[0] in codes[1:]
    return bool((list(value) if name == "valid_range" else value) == earlier)
