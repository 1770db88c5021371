"""From scenes to monthly maps. The step's entry is `write_composites`."""

from snowchain.snow.composite.files import is_read_from, marks_of, write_composites
from snowchain.snow.composite.inputs import finished, open_dem, open_input
from snowchain.snow.composite.months import ends_inside_a_month
from snowchain.snow.composite.stacks import monthly_stack, scene_stack

__all__ = [
    "ends_inside_a_month",
    "finished",
    "is_read_from",
    "marks_of",
    "monthly_stack",
    "open_dem",
    "open_input",
    "scene_stack",
    "write_composites",
]
