"""Counting one step at a time, for batches too large to hold whole: eight members to a byte."""

from functools import reduce
from itertools import product
from math import prod

import numpy as np


def pack_states(states: np.ndarray, n_states: int = 2) -> list[np.ndarray]:
    """One bit plane per state for one step of a batch. An unknown state sets no bit."""
    return [np.packbits(states == state) for state in range(n_states)]


class BitSum:
    """How often each bit was set, kept as binary digits in carry-save form."""

    def __init__(self) -> None:
        self._digits: list[list[np.ndarray]] = []

    def add(self, plane: np.ndarray, weight: int = 1) -> None:
        for digit in range(weight.bit_length()):
            if weight >> digit & 1:
                self._push(plane, digit)

    def _push(self, plane: np.ndarray, digit: int) -> None:
        self._digits += [[] for _ in range(digit + 1 - len(self._digits))]
        waiting = self._digits[digit]
        waiting.append(plane)
        if len(waiting) == 3:
            first, second, third = waiting
            odd = first ^ second
            waiting[:] = [odd ^ third]
            self._push((first & second) | (odd & third), digit + 1)

    def write(self, out: np.ndarray) -> None:
        """Put the sums in `out`, whose type must hold them."""
        out[...] = 0
        for waiting in reversed(self._digits):
            out += out
            for plane in waiting:
                out += np.unpackbits(plane, count=out.size).reshape(out.shape)


class RunningCounts:
    """The counts of `count_transitions`, from packed steps that arrive one run at a time."""

    def __init__(self, n_states: int = 2, order: int = 1) -> None:
        self._sizes = (n_states,) * (order + 1)
        self._sums = [BitSum() for _ in range(prod(self._sizes))]

    def add(self, *run: list[np.ndarray], weight: int = 1) -> None:
        """Count one run of `order` + 1 packed steps, earliest first."""
        for total, planes in zip(self._sums, product(*run), strict=True):
            total.add(reduce(np.bitwise_and, planes), weight)

    def write(self, out: np.ndarray) -> None:
        """Fill (combination, *batch), in the order n00, n01, n10, n11."""
        for total, layer in zip(self._sums, out, strict=True):
            total.write(layer)
