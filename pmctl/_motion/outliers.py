"""Rows of a recording that jump away and back, as a tracker writes them while it has lost its target."""

from collections.abc import Iterator

import numpy as np

from pmctl._arrays import Array
from pmctl._files.coordinates import Coordinates
from pmctl._files.units import ANGLE
from pmctl._motion.sampling import Mask, Sampling

_MIN_LENGTH, _MIN_ANGLE = 0.002, 0.02  # m, rad: a smaller step is never a jump
_CONTRAST = 8  # of a jump to the ordinary steps
_FAST = 500  # least jumps per second: 1 m/s or 10 rad/s
_BRIEF = 0.25  # s


def outliers(t: Array, rows: Array, coordinates: Coordinates, is_zero: Mask) -> Iterator[tuple[int, int]]:
    """The first and last row of each run. `is_zero` marks the rows that are written as all zeros.

    A run must be brief, or else be frozen while the recording around it moves. So the steps of a square wave
    and the flicker of a last digit are not outliers.
    """
    least = np.array(
        [_MIN_ANGLE if kind is ANGLE else _MIN_LENGTH for kind in coordinates.dimensions.values()]
    )
    steps = np.zeros(len(t) - 1)
    for column, size in zip(rows.T, least, strict=True):
        np.maximum(steps, np.abs(np.diff(column)) / size, out=steps)
    if steps.max() <= 1:
        return
    jumps = np.flatnonzero(steps > max(1, _CONTRAST * np.quantile(steps[steps > 0], 0.25)))
    if not len(jumps):
        return
    is_dense, is_fast = Sampling(t).is_dense, steps > _FAST * np.diff(t)
    before, after = np.append(0, steps[:-1]), np.append(steps[1:], 0)

    # Zeros at either end have only one jump.
    first, last = int(jumps[0]), int(jumps[-1])
    starts_lost, ends_lost = (
        is_zero[run].all() and is_dense[jump] and is_fast[jump] and 0 < _CONTRAST * beside[jump] < steps[jump]
        for run, jump, beside in ((slice(first + 1), first, after), (slice(last + 1, None), last, before))
    )
    if starts_lost:
        yield 0, first

    resumed = first if starts_lost else -1
    is_sudden = is_dense & (steps > _CONTRAST * before)
    for k in np.flatnonzero(is_sudden[jumps[:-1]]):
        away, back = int(jumps[k]), int(jumps[k + 1])
        if away <= resumed:
            continue
        are_zeros = is_zero[away + 1 : back + 1].all()
        returns = (np.abs(rows[back + 1] - rows[away]) / least).max() < min(steps[away], steps[back]) / 2
        is_frozen = not steps[away + 1 : back].any() and before[away] + after[back] > 0
        is_brief = t[back] - t[away] <= _BRIEF
        if (are_zeros or (returns and is_fast[away])) and (is_brief or is_frozen):
            resumed = back
            yield away + 1, back

    if ends_lost:
        yield last + 1, len(t) - 1
