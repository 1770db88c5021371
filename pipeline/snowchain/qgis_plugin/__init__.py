"""snowchain in the Processing toolbox of QGIS.

This package runs in QGIS's own Python, which may be as old as 3.8. So it imports only qgis and the
standard library, and runs snowchain as a separate program. Its dialogs are built from
algorithms.json, which snowchain writes when it installs or packs the plugin.
"""

from typing import Any


def classFactory(iface: Any) -> Any:
    from .plugin import Plugin

    return Plugin(iface)
