"""Converts a motion in other coordinates to a motion in pose coordinates."""

from collections.abc import Callable

import numpy as np

from pmctl._arrays import Array
from pmctl._motion.motion import Motion, spline_of

_FINEST = 1 / 100  # of a coordinate's range: the most that it changes in one piece
_PERTURBATION = 0.02  # of the shorter piece beside a knot


def mapped(law: Motion, to_pose: Callable[[Array], Array]) -> Motion:
    """The result is exact at the knots of `law`. Long pieces are divided, because the map is nonlinear."""
    times, values = spline_of(law).times, spline_of(law).knots[:, 0]
    shares = np.abs(np.diff(values, axis=0)) / np.maximum(np.ptp(values, axis=0), 1e-3)
    counts = np.maximum(
        1, np.ceil(np.sqrt(shares.max(axis=1) / _FINEST) * 4) * (shares.max(axis=1) > _FINEST)
    )
    counts = np.minimum(counts, np.ceil(np.diff(times) / 0.005))
    times = np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), times)
    p, v, a = law.sample(times)

    # Central differences along each knot's parabola; a knot at rest stays exactly at rest.
    steps = np.diff(times)
    h = _PERTURBATION * np.minimum(np.append(steps, np.inf), np.append(np.inf, steps))[:, None]
    before, at, after = (to_pose(p + v * s + a * s**2 / 2) for s in (-h, 0 * h, h))
    moves = np.hstack([v, a]).any(axis=1, keepdims=True)
    velocity, acceleration = (after - before) / (2 * h), (after - 2 * at + before) / h**2
    return Motion(times, np.stack([at, moves * velocity, moves * acceleration], axis=1))
