"""Classifies the rows of a table by their times: which are a recording, and where it has gaps."""

import numpy as np
from numpy.typing import NDArray

from pmctl._arrays import Array

Mask = NDArray[np.bool_]

_MIN_STEPS = 11  # of a recording
_WINDOW = 2 * _MIN_STEPS + 1


class Sampling:
    """`recorded` has one entry for each row. The other arrays have one for each step from row to row."""

    CLOSE = 0.12  # s: 10 Hz, with jitter

    def __init__(self, t: Array) -> None:
        from scipy.ndimage import binary_opening, convolve1d, median_filter  # slow to import

        self.steps = steps = np.diff(t)
        self.usual: Array = median_filter(np.pad(steps, _WINDOW, "symmetric"), _WINDOW)[_WINDOW:-_WINDOW]
        self.is_close: Mask = steps <= self.CLOSE

        # A long run of close rows is a recording, and so are the short runs that its gaps leave.
        regular = np.abs(steps - self.usual) < 0.25 * self.usual
        self._is_steady = convolve1d(regular.astype(np.int8), np.ones(_WINDOW), mode="constant") >= _MIN_STEPS
        runs = binary_opening(self.is_close, np.ones(_MIN_STEPS, bool))
        self.is_dense = dense = runs | (self.is_close & self._is_steady & (self.usual <= self.CLOSE))
        self.recorded: Mask = np.append(dense, False) | np.insert(dense, 0, False)

        at_edge = self.recorded[1:] | self.recorded[:-1]
        self.is_gap: Mask = at_edge & (~self.is_close | (steps > 3 * self.usual))
        """Steps that are too long for a spline to interpolate reliably."""

    def dropouts(self) -> NDArray[np.intp]:
        """The rows before which samples are missing, even a single one or in a slow recording."""
        from scipy.ndimage import median_filter

        jitter = median_filter(np.pad(np.abs(self.steps - self.usual), _WINDOW, "symmetric"), _WINDOW)
        late = self.steps > 1.75 * self.usual + 8 * jitter[_WINDOW:-_WINDOW]
        is_log = self._is_steady & ((self.usual <= 2.5 * self.CLOSE) | (len(self.steps) > 2 * _WINDOW))
        inside = self.recorded[1:] & self.recorded[:-1]
        return np.flatnonzero(late & (is_log | inside)) + 1
