"""The step of a snow run that compares products, and writes sensors.csv."""

import json
from collections.abc import Sequence

import pandas as pd

from snowchain.archive import Archive
from snowchain.output import OutputFolder
from snowchain.snow.sensors import Change, Comparer, Finding, assess

SENSORS_FILE = "sensors.csv"


def compare_products(
    changes: Sequence[Change], record: Archive, folder: OutputFolder
) -> list[Finding]:
    comparer = Comparer(json.loads(folder.recall(SENSORS_FILE).get("areas", "{}")))
    findings = [assess(change, record, comparer) for change in changes]
    if tables := [finding.table for finding in findings if finding.table is not None]:
        folder.write_csv(SENSORS_FILE, pd.concat(tables))
        folder.remark(SENSORS_FILE, areas=json.dumps(comparer.found))
    return findings
