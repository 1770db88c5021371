"""Counting one step at a time, for batches too large to hold whole: eight members to a byte.

Planes are stacked and handled together, since threads lose more to many small NumPy calls than
to a few large ones.
"""

import numpy as np


def pack_states(states: np.ndarray, n_states: int = 2) -> np.ndarray:
    """A bit plane for each state of one step of a batch. An unknown state sets no bit."""
    planes = np.empty((n_states, -(-states.size // 8)), np.uint8)
    np.invert(np.packbits(states), out=planes[0])
    for state in range(1, n_states):
        planes[state] = np.packbits(states == state)
    return planes


def joint_planes(*run: np.ndarray) -> np.ndarray:
    """A plane for each combination of a run's packed steps: n00, n01, n10, n11 for two."""
    joint = run[0]
    for step in run[1:]:
        joint = (joint[:, None] & step).reshape(-1, step.shape[-1])
    return joint


class BitSum:
    """How often each bit of a stack of planes was set.

    Each cell's count is kept in binary, with a packed plane for each digit, so one NumPy call
    adds eight cells to a byte. Planes wait at a digit until there are three. They are then added
    as in a full adder: where an odd number is set, one plane stays; where two or more are set,
    one is carried to the next digit. `write` unpacks the digits once, at the end.
    """

    def __init__(self) -> None:
        self._digits: list[list[np.ndarray]] = []

    def add(self, planes: np.ndarray, weight: int = 1) -> None:
        for digit in range(weight.bit_length()):
            if weight >> digit & 1:
                self._push(planes, digit)

    def _push(self, planes: np.ndarray, digit: int) -> None:
        self._digits += [[] for _ in range(digit + 1 - len(self._digits))]
        waiting = self._digits[digit]
        waiting.append(planes)
        if len(waiting) == 3:
            first, second, third = waiting
            odd, carry = first ^ second, first & second
            carry |= odd & third
            odd ^= third
            waiting[:] = [odd]
            self._push(carry, digit + 1)

    def write(self, out: np.ndarray) -> None:
        """Put the sums in (plane, *batch), whose type must hold them."""
        for digit, waiting in enumerate(self._digits):  # grows as carries move up
            if len(waiting) == 2:
                first, second = waiting
                waiting[:] = [first ^ second]
                if (carry := first & second).any():
                    self._push(carry, digit + 1)
        out[...] = 0
        for index, layer in enumerate(out):
            for lowest in range(0, len(self._digits), 8):  # bytes are quicker than wider numbers
                byte = np.zeros(layer.size, np.uint8)
                for waiting in reversed(self._digits[lowest : lowest + 8]):
                    byte += byte
                    for planes in waiting:
                        byte += np.unpackbits(planes[index], count=layer.size)
                byte = byte.reshape(layer.shape)
                layer += byte.astype(layer.dtype) << lowest if lowest else byte
