"""A smooth motion through waypoints."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pmctl._arrays import Array, finite_array, vector
from pmctl._errors import InputError
from pmctl._motion.motion import SHORTEST, Motion, at_rest, checked_duration
from pmctl._motion.overshoot import without_overshoot

# Rows this close may be samples of a motion. Rows further apart are waypoints.
SAMPLE_SPACING = 0.1 + 1e-9  # s
_END_ROWS = 6


def waypoints(times: ArrayLike, poses: ArrayLike) -> Motion:
    """A quintic spline through a list of poses.

    Between sparse waypoints, each coordinate moves without overshoot. The motion starts and ends at rest,
    unless that end is a densely sampled motion, which keeps its velocity. A pose that is repeated for more
    than 0.1 s is held exactly.

    Args:
        times: Increasing times in s, shape (k,), with k at least 2. The motion starts at the first.
        poses: One pose for each time, shape (k, n).
    """
    t, points = vector("times", times), finite_array("poses", poses)
    if points.ndim != 2 or len(points) != len(t) or len(t) < 2 or points.size == 0:
        raise InputError(f"poses has shape {points.shape}: give one pose for each time, and at least two")
    early = np.flatnonzero(np.diff(t) < SHORTEST)
    if early.size:
        raise InputError(f"times[{early[0] + 1}] is {t[early[0] + 1]:g}: make each later than the one before")
    t -= t[0]
    checked_duration(t[-1])

    knots = np.zeros((len(t), 3, points.shape[1]))
    knots[:, 0] = points
    for first, last in _segments(t, points):
        rows = slice(first, last + 1)
        rests = (
            first > 0 or not _is_sampled(t[rows], points[rows]),
            last < len(t) - 1 or not _is_sampled(t[rows][::-1], points[rows][::-1]),
        )
        knots[rows, 1], knots[rows, 2] = _derivatives(t[rows], points[rows], rests)
        for end, rest in zip((first, last), rests, strict=True):
            if rest:
                knots[end] = at_rest(points[end])
    return without_overshoot(t, knots)


def dwells_in(t: Array, points: Array) -> NDArray[np.intp]:
    """First and last row of each."""
    standing = np.concatenate([[False], (points[1:] == points[:-1]).all(axis=1), [False]])
    runs = np.flatnonzero(np.diff(standing)).reshape(-1, 2)
    return runs[t[runs[:, 1]] - t[runs[:, 0]] > SAMPLE_SPACING]


def _segments(t: Array, points: Array) -> list[tuple[int, int]]:
    """The first and last row of each segment between dwells. One spline through a dwell would ring."""
    dwells = dwells_in(t, points)
    edges = np.concatenate([[0], dwells.ravel(), [len(t) - 1]]).reshape(-1, 2)
    return [(first, last) for first, last in edges.tolist() if first < last]


def _is_sampled(t: Array, points: Array) -> bool:
    """Whether the first rows are close in time and so smooth that the later ones predict the first."""
    if len(t) < _END_ROWS or np.abs(np.diff(t[:_END_ROWS])).max() > SAMPLE_SPACING:
        return False
    later = slice(1, _END_ROWS)
    predicted = np.linalg.solve(np.vander((t[later] - t[0]) / (t[1] - t[0])), points[later])[-1]
    return bool(np.abs(predicted - points[0]).max() < 0.05 * np.ptp(points[:_END_ROWS], axis=0).max())


def _derivatives(t: Array, points: Array, rests: tuple[bool, bool]) -> tuple[Array, Array]:
    from scipy.interpolate import make_interp_spline  # slow to import

    # An end at rest adds two conditions. A free end has two knots fewer instead ("not a knot").
    still = [(order, np.zeros(points.shape[1])) for order in (1, 2)]
    conditions: Any = tuple(still if rest else None for rest in rests)  # SciPy's stubs lack this form
    inner = t[1 if rests[0] else 3 : -1 if rests[1] else -3]
    spline = make_interp_spline(
        t,
        points - points[0],
        k=5,
        t=np.concatenate([np.full(6, t[0]), inner, np.full(6, t[-1])]),
        bc_type=conditions,
    )
    return spline(t, 1), spline(t, 2)
