"""`make plugin`: the zip for the QGIS plugin repository. Run it in the checkout."""

import argparse
import sys
import zipfile
from pathlib import Path

from snowchain._version import __version__
from snowchain.cli.qgis.contents import NAME, plugin_files


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    for name in ("email", "repository", "tracker", "homepage"):
        parser.add_argument(f"--{name}", default="")
    contacts = vars(parser.parse_args())
    path = contacts.pop("folder") / f"{NAME}-{__version__}.zip"
    for page in ("tracker", "homepage"):
        contacts[page] = contacts[page] or contacts["repository"]
    files = plugin_files(contacts) | {"LICENSE": Path("LICENSE").read_bytes()}
    path.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w") as packed:
        for name, content in files.items():
            entry = zipfile.ZipInfo(f"{NAME}/{name}")
            entry.external_attr = 0o644 << 16
            packed.writestr(entry, content, zipfile.ZIP_DEFLATED)
    print(path)
    if lacking := [f"{name.upper()}=..." for name in ("email", "repository") if not contacts[name]]:
        print(
            "QGIS can install this zip, but the plugin repository also asks for: make plugin "
            + " ".join(lacking),
            file=sys.stderr,
        )


if __name__ == "__main__":
    main()
