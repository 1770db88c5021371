"""Telling whether two readings would give the same maps, without reading any pixels."""

import hashlib
from collections.abc import Callable, Iterable
from functools import cache

from snowchain.archive.layer import Layer
from snowchain.archive.schedule import ScheduledScene


def scene_digester(version_of: Callable[[Layer], object]) -> Callable[..., str]:
    """A function from scheduled scenes, and whatever else matters, to their digest."""
    version_of, shown = cache(version_of), cache(repr)

    def digest(entries: Iterable[ScheduledScene], *settings: object) -> str:
        summed = hashlib.sha256(repr(settings).encode())
        for entry in entries:
            scene = entry.scene
            bands = [
                (version_of(band.layer), band.layer.name, band.layer.steps[band.position])
                for band in (scene.band, *scene.companions)
            ]
            dated = str(entry.date), entry.bits, entry.counted, scene.role
            summed.update(
                repr((bands, dated, shown(scene.rule), shown(scene.layer.layout))).encode()
            )
        return summed.hexdigest()[:24]

    return digest
