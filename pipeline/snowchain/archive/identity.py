"""Telling whether two readings would give the same maps, without reading any pixels."""

import hashlib
from collections.abc import Callable, Iterable
from functools import cache

from snowchain.archive.layer import Layer
from snowchain.archive.schedule import ScheduledScene

# Raise it when a correction changes the maps that the same files give, so that a rerun redoes them.
READING_VERSION = 3


def scene_digester(version_of: Callable[[Layer], object]) -> Callable[..., str]:
    """A function from scheduled scenes, and whatever else matters, to their digest."""
    version_of, shown = cache(version_of), cache(repr)

    def digest(entries: Iterable[ScheduledScene], *settings: object) -> str:
        summed = hashlib.sha256(repr((READING_VERSION, settings)).encode())
        for entry in entries:
            scene = entry.scene
            bands = [
                (version_of(layer), layer.group, layer.name, layer.steps[position])
                for layer, position in (scene.band, *scene.companions)
            ]
            days = entry.bits, entry.counted, entry.bare_unless_snow
            dated = str(entry.date), *days, scene.role, scene.stated_period
            summed.update(
                repr((bands, dated, shown(scene.rule), shown(scene.layer.layout))).encode()
            )
        return summed.hexdigest()[:24]

    return digest
