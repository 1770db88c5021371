"""What is asked of snowchain's own composites when they are read back."""

import json
from collections.abc import Iterable

from snowchain.archive.layer import Layer
from snowchain.archive.options import SNOW_RULES
from snowchain.errors import InputError, warn

FORMAT_VERSION = 1


def check_composites(layers: Iterable[Layer]) -> None:
    by_settings: dict[str, Layer] = {}
    for layer in layers:
        version = layer.tags.get("SNOWCHAIN_FORMAT_VERSION", "1")
        if version != str(FORMAT_VERSION):
            raise InputError(
                f"{layer.path} has format version {version}, and this snowchain reads "
                f"{FORMAT_VERSION}. Upgrade snowchain."
            )
        by_settings.setdefault(layer.tags.get("SNOWCHAIN_SETTINGS", "{}"), layer)
    made = [(layer, json.loads(text)) for text, layer in by_settings.items()]
    # One archive may well hold several products.
    for name in (each for each in SNOW_RULES if each not in ("product", "variable")):
        examples = {str(settings.get(name, "default")): layer for layer, settings in made}
        if len(examples) > 1:
            found = ", ".join(f"{value} in {layer.path.name}" for value, layer in examples.items())
            warn(
                f"These composites were made with different --{name.replace('_', '-')}: {found}. "
                "That can look like a change of climate. Composite all the scenes again."
            )
