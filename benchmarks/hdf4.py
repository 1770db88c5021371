"""Time `composite` on five years of native 8-day granules: copies of the one real MOD10A2 file."""

import shutil
import tempfile
from pathlib import Path

from measure import SNOWCHAIN, best_time, process_cost, test_data
from pyhdf.SD import SD


def decode(files: list[Path]) -> None:
    for path in files:
        file = SD(str(path))
        file.select("Maximum_Snow_Extent").get()
        file.end()


def main() -> None:
    granule = next((test_data() / "rasters/mod10a2").glob("*.hdf"))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name) / "granules"
        folder.mkdir()
        for year in range(2001, 2006):
            for day in range(1, 366, 8):
                shutil.copy(granule, folder / granule.name.replace("A2022033", f"A{year}{day:03d}"))
        files = sorted(folder.iterdir())
        seconds, _ = best_time(lambda: decode(files), repeats=1)
        print(f"{len(files)} granules. Decoding one layer of each in one process: {seconds:.2f} s")
        for index, flags in enumerate(([], ["--workers", "1"], ["--detail"])):
            cost = process_cost(*SNOWCHAIN, "composite", folder, *flags, "-o", f"{name}/{index}")
            label = " ".join(["composite", *flags])
            print(f"{label:24}{cost}  {cost.seconds / seconds:.1f} × decoding")


if __name__ == "__main__":
    main()
