"""Each cell's squared errors, summed over the test months, and the skill that follows."""

from collections.abc import Mapping

import numpy as np

from snowchain.grid import Window
from snowchain.output.geotiff import Piece, pack
from snowchain.pixels import PixelReader
from snowchain.snow.evaluate.coded import CodedMap, Tally, squared_errors
from snowchain.snow.evaluate.plan import HindcastPlan

# The methods of a group have the same codes, so one look-up serves them all.
_GROUPS = (("classic", "climatology"), ("enhanced",))


class CellErrors:
    """Of one window. They start from an earlier run's, if the plan has those."""

    def __init__(self, plan: HindcastPlan, window: Window) -> None:
        self._plan, self._window = plan, window
        groups = (group for group in _GROUPS if group[0] in plan.chains)
        self._sums = {group: np.zeros((*window.shape, len(group))) for group in groups}
        self._by_method = {
            method: sums[..., place]
            for group, sums in self._sums.items()
            for place, method in enumerate(group)
        }
        if plan.earlier_errors is not None:
            with PixelReader(plan.earlier_errors, driver="GTiff") as file:
                for band, method in enumerate(plan.error_kind.bands, 1):
                    self._by_method[method][:] = file.read(band, window=window.ranges)

    def add(
        self,
        forecasts: Mapping[str, np.ndarray | CodedMap],
        tallies: Mapping[str, Tally],
        observed: np.ndarray,
    ) -> None:
        """A forecast that is coded has a tally."""
        for group, sums in self._sums.items():
            own = [forecasts[method] for method in group]
            if coded := [each for each in own if isinstance(each, CodedMap)]:
                tallies[group[0]].add_squared_errors(coded, sums)
            else:
                sums += squared_errors(np.stack(own, axis=-1), observed[..., None])

    def packed(self) -> Piece:
        plan = self._plan
        bands = [self._by_method[method] for method in plan.error_kind.bands]
        return pack(bands, plan.error_kind, plan.archive.grid, self._window)

    def skill(self) -> dict[str, np.ndarray]:
        """Of each chain over climatology; NaN where that never erred."""
        reference = self._by_method["climatology"]
        reference = np.where(reference == 0, np.nan, reference)
        return {
            method: (1 - self._by_method[method] / reference).astype(np.float32).round(3)
            for method in self._plan.chains
        }
