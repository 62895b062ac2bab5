"""Limit a spline's velocities and accelerations at its rows, so that it does not overshoot between them.

A quintic piece lies within the range of its six Bezier control points. Three belong to each end:
p,  p + v h / 5  and  p + 2 v h / 5 + a h^2 / 20,  where h is the piece's duration, negative for the piece
before the row. So each row can be limited by itself, and the path stays twice differentiable.
"""

import numpy as np
from numpy.typing import NDArray

from pmctl._arrays import Array
from pmctl._ext.math.spline import Spline
from pmctl._motion.motion import Motion
from pmctl._motion.sampling import Mask, Sampling

Rows = NDArray[np.intp]

_NOISE = 2e-4  # m or rad by which the spline may overshoot a recording ...
_NOISE_SHARE = 0.01  # ... but no more than this fraction of the motion's size
_REACH = 0.8  # of the way to the next row; control points within it make a piece monotonic
_BRAKING_TIME = 0.05  # s
_SWEEPS = 12

# For a recording, and for sparse rows: the largest interpolation error relative to the second difference, and
# the largest peak between rows relative to the coordinate's range. A sine needs 7 and 20 rows in a period.
_SMOOTH_RECORDED, _SMOOTH_SPARSE = (7e-3, 0.06), (1e-4, 0.007)


def without_overshoot(t: Array, knots: Array) -> Motion:
    """The motion through these knots, which it changes in place. Knots at rest stay at rest."""
    sampling, moving = Sampling(t), knots[:, 1:].any(axis=(1, 2))
    noise = min(_NOISE, _NOISE_SHARE * np.ptp(knots[:, 0], axis=0).max())
    longer: dict[int, Spline] = {}
    for column in range(knots.shape[2]):
        own = knots[:, :, column]
        free = moving & ~_is_trusted(t, own, sampling, noise)
        if not free.any():
            continue
        places, times, poses = _braking_rows(t, own, sampling, free)
        if len(places):
            own = np.insert(own, places, np.outer(poses, [1, 0, 0]), axis=0)
            all_times = np.insert(t, places, times)
            _minimise_jerk(all_times, own, np.insert(free, places, True))
            knots[:, :, column] = np.delete(own, places + np.arange(len(places)), axis=0)
            longer[column] = Spline(all_times, own[:, :, None])
        else:
            _minimise_jerk(t, own, free)
    if not longer:
        return Motion(t, knots)

    # All coordinates share their knots, so each gets those that any has gained.
    added = np.unique(np.concatenate([np.setdiff1d(each.times, t) for each in longer.values()]))
    gained = Spline(t, knots).sample(added).swapaxes(0, 1)
    for column, spline in longer.items():
        gained[:, :, column] = spline.sample(added)[:, :, 0].T
    places = np.searchsorted(t, added)
    return Motion(np.insert(t, places, added), np.insert(knots, places, gained, axis=0))


def _is_trusted(t: Array, knots: Array, sampling: Sampling, noise: float) -> Mask:
    """The rows at which the spline overshoots by no more than noise, or than a smooth peak explains."""
    p, v, a = knots.T
    allowance = np.where(sampling.is_dense, noise, 0) + _smooth_peak(t, p, sampling)
    allowance[sampling.is_gap & ~sampling.is_close] = 0
    trusted, change = np.ones(len(t), bool), np.diff(p)
    margin = np.where(allowance > 0, np.abs(change) / 2 + allowance, -1)
    for rows, side in ((slice(None, -1), 1), (slice(1, None), -1)):
        h = side * sampling.steps
        for offset in (v[rows] * h / 5, h * (0.4 * v[rows] + h * a[rows] / 20)):
            trusted[rows] &= np.abs(offset - side * change / 2) <= margin
    return trusted


def _smooth_peak(t: Array, p: Array, sampling: Sampling) -> Array:
    """The overshoot allowed for each piece's control points: zero unless the rows sample a smooth curve."""
    from scipy.ndimage import maximum_filter1d as largest  # slow to import

    h = sampling.steps
    if len(h) < 10:
        return np.zeros(len(h))
    difference = p
    for order in range(1, 7):
        difference = np.diff(difference) / (t[order:] - t[:-order])
        if order == 2:
            bend = largest(np.pad(np.abs(2 * difference), (0, 1), "edge"), 4) * h**2

    # The error of a quintic through the six nearest rows is the sixth divided difference times their
    # distances.
    error = largest(np.pad(np.abs(difference), (2, 3), "edge"), 4)
    first, middles = np.clip(np.arange(len(h)) - 2, 0, len(t) - 6), t[:-1] + h / 2
    for row in range(6):
        error *= np.abs(t[first + row] - middles)
    error[[0, 1, -2, -1]] /= [4.2, 1.4, 1.4, 4.2]  # evenly spaced rows are judged alike at the ends
    ratio, share = np.where(sampling.is_dense[:, None], _SMOOTH_RECORDED, _SMOOTH_SPARSE).T
    return np.where((error <= ratio * bend) & (bend / 8 <= share * np.ptp(p)), bend / 5, 0.0)


def _braking_rows(t: Array, knots: Array, sampling: Sampling, free: Mask) -> tuple[Rows, Array, Array]:
    """Places, times and positions of rows at which a recording comes to rest in a gap, or starts from rest.

    Without them, it would have to stop between its last two rows.
    """
    p, v, _ = knots.T
    found = []
    for side in (1, -1):
        pieces = np.flatnonzero(sampling.is_gap)
        edge = pieces + (side < 0)
        h, speed, way = sampling.steps[pieces], side * v[edge], p[edge + side] - p[edge]
        ahead = np.maximum(0, way * np.sign(speed))
        needed = free[edge] & sampling.recorded[edge] & (np.abs(speed) * h > 2.5 * _REACH * ahead)
        pieces, edge, h, speed, ahead = (each[needed] for each in (pieces, edge, h, speed, ahead))

        # Braking covers speed * time / 2: less than half of the way across if that is gentle enough, and in
        # any case no more than the range of the rows.
        room = np.where(speed > 0, p.max() - p[edge], p[edge] - p.min())
        least = np.minimum(sampling.usual[pieces], h / 3)
        time = np.maximum(_REACH * ahead / np.abs(speed), np.maximum(_BRAKING_TIME, least))
        time = np.clip(np.minimum(time, 2 * room / np.abs(speed)), least, h / 3)
        time = h / 3 * 0.8 ** np.ceil(np.log(3 * time / h) / np.log(0.8))  # so that no two almost coincide
        found.append(
            (pieces + 1, t[edge] + side * time, np.clip(p[edge] + speed * time / 2, p.min(), p.max()))
        )
    places, times, poses = (np.concatenate(each) for each in zip(*found, strict=True))
    order = np.argsort(times)
    return places[order], times[order], poses[order]


def _minimise_jerk(t: Array, knots: Array, free: Mask) -> None:
    """Give the `free` rows the least jerk that keeps their pieces monotonic, by projected Gauss-Seidel."""
    p, v, a = knots.T
    rows, last = np.flatnonzero(free), len(t) - 1

    def sides(rows: Rows) -> tuple[Rows, Array, Array]:
        """The two neighbours, and the time and distance to each. An end has the same neighbour twice."""
        others = np.array([np.abs(rows - 1), last - np.abs(last - rows - 1)])
        return others, t[others] - t[rows], p[others] - p[rows]

    def limited_speed(speed: Array, h: Array, way: Array) -> Array:
        fastest = 2.5 * _REACH * way / h
        return np.clip(speed, np.minimum(fastest, 0).max(axis=0), np.maximum(fastest, 0).min(axis=0))

    def limited_acceleration(acceleration: Array, speed: Array, h: Array, way: Array) -> Array:
        # The third control point lies between the second and _REACH of the way.
        ends = np.array([-4 * speed / h, (20 * _REACH * way - 8 * speed * h) / h**2])
        return np.clip(acceleration, ends.min(axis=0).max(axis=0), ends.max(axis=0).min(axis=0))

    _, h, way = sides(rows)
    v[rows] = limited_speed(v[rows], h, way)
    a[rows] = limited_acceleration(a[rows], v[rows], h, way)

    inner = rows[(rows > 0) & (rows < last)]
    halves = [(half, *sides(half)) for half in (inner[inner % 2 == 0], inner[inner % 2 == 1])]
    for rows, others, h, way in halves * _SWEEPS:
        # The integral of jerk squared is least where  [[vv, va], [va, aa]] (v, a) = (for_v, for_a).
        weight = np.abs(h) ** -3.0
        vv, va, aa = ((weight * each).sum(axis=0) for each in (64, 12 * h, 3 * h**2))
        for_v = (weight * (120 * way / h - 56 * v[others] + 8 * a[others] * h)).sum(axis=0)
        for_a = (weight * h * (20 * way / h - 8 * v[others] + a[others] * h)).sum(axis=0)
        v[rows] = limited_speed((aa * for_v - va * for_a) / (vv * aa - va**2), h, way)
        a[rows] = limited_acceleration((for_a - va * v[rows]) / aa, v[rows], h, way)
