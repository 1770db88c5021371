"""`snowchain qgis`: putting the plugin of qgis_plugin/ into QGIS."""

from pathlib import Path
from typing import Annotated

import typer

from snowchain.cli.console import Json, show


def install(
    profile: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER",
            help="A QGIS profile: see Settings, User Profiles, Open Active Profile Folder. "
            "Default: the one that QGIS starts with.",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Add snowchain to the Processing toolbox of QGIS. Run it again after an upgrade.

    Example: snowchain qgis install
    """
    from snowchain.cli.qgis.profiles import install_into, usual_profiles

    profiles = [profile.expanduser().absolute()] if profile else usual_profiles()
    plugins = [install_into(each) for each in profiles]
    lines = [f"The plugin is in {each}." for each in plugins]
    lines.append("Start QGIS, or restart it, and open Processing, Toolbox, snowchain.")
    show(lines, {"plugins": plugins}, as_json)
