"""A smooth motion that passes near noisy or rounded rows: a least-squares quintic spline with few knots."""

import re
from collections.abc import Sequence
from itertools import pairwise
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pmctl._arrays import Array
from pmctl._errors import InputError
from pmctl._files.coordinates import Coordinates
from pmctl._files.header import is_unit
from pmctl._files.units import ANGLE, LARGEST, LENGTH
from pmctl._motion.motion import Motion, checked_duration, spline_of
from pmctl._motion.overshoot import without_overshoot
from pmctl._motion.sampling import Sampling
from pmctl._motion.waypoints import SAMPLE_SPACING, dwells_in

if TYPE_CHECKING:
    from scipy.interpolate import BSpline

Tolerance = str | float | Sequence[str | float]
Rows = NDArray[np.intp]

KINDS = (LENGTH, ANGLE)

_DEGREE = 5
_MIN_SAMPLES = 12
_CHUNK = 200_000  # rows
_THINNING = 16
_SHARE = 0.999  # of the tolerance; the rest is for rounding
_EXAMPLE = '"0.05 mm", or "0.05 mm, 0.01 deg" if the pose has angles'


def read_tolerance(given: object) -> tuple[float, float]:
    """A length and an angle, from text or from numbers in SI. One that is not given is zero."""
    if isinstance(given, str):
        parts: list[object] = list(re.split(r"(?<=[^\d\s.,;+-])(?:\s*[,;]\s*|\s+)(?=[\d.])", given))
    else:
        parts = list(given) if isinstance(given, Sequence | np.ndarray) else [given]
    found: dict[int, float] = {}
    for kind, part in enumerate(parts):
        if isinstance(part, str):
            kind = int(is_unit(re.sub(r"^[\d\s.,]+(?:[eE][-+]?\d+)?", "", part) or "m", ANGLE))
            try:
                part = KINDS[kind].value(part)
            except ValueError as error:
                raise InputError(
                    f"smooth: {str(error).partition(';')[0]}; give it as in {_EXAMPLE}"
                ) from None
        if kind < len(KINDS) and type(part) is not bool and isinstance(part, Real):
            found |= {kind: float(part)} if 0 < float(part) < LARGEST else {}
    if not 0 < len(found) == len(parts):
        raise InputError(f"smooth is {given!r}; give a tolerance above zero, as in {_EXAMPLE}")
    return found.get(0, 0.0), found.get(1, 0.0)


def kinds_of(pose: Coordinates) -> NDArray[np.bool_]:
    """For each of KINDS, which coordinates are of it."""
    return np.array([[each.name == kind.name for each in pose.dimensions.values()] for kind in KINDS])


def smoothed(t: Array, points: Array, pose: Coordinates, tolerance: tuple[float, float]) -> Motion:
    """At each row's time it is no further from the row than `tolerance`, in position and in angle.

    The first and last rows and the dwells are kept exactly.
    """
    t, kinds = t - t[0], kinds_of(pose)
    checked_duration(t[-1])
    for kind, among, most in zip(KINDS, kinds, tolerance, strict=True):
        if not most and np.ptp(points[:, among], axis=0).any():
            raise InputError(f"smooth has no {kind.name}, though the path has some; give it as in {_EXAMPLE}")
    # The squared distance in units of the tolerance, for each kind, is offset^2 @ weights.
    weights = kinds.T / (_SHARE * np.array([most or 1.0 for most in tolerance])) ** 2

    edges = np.concatenate([[0], _true_dwells(t, points, weights).ravel(), [len(t) - 1]])
    times, knots = [t[:1]], [np.zeros((1, 3, points.shape[1]))]
    knots[0][0, 0] = points[0]
    for number, (first, last) in enumerate(pairwise(edges.tolist())):
        if first == last:
            continue
        rows = np.array([first, last]) if number % 2 else slice(first, last + 1)
        spline = _Segment(t[rows], points[rows] - points[first], weights).fit(first > 0, last < len(t) - 1)
        breaks = np.unique(spline.t)
        part = np.stack([spline(breaks, order) for order in range(3)], axis=1)
        part[:, 0] += points[first]
        part[[0, -1], 0] = points[[first, last]]
        for end, near in ((0, spline.c[:3]), (-1, spline.c[-3:])):
            part[end, 1:] *= np.ptp(near, axis=0).any()  # at rest, exactly
        knots[-1][-1] = part[0]
        times.append(breaks[1:])
        knots.append(part[1:])
    fitted = Motion(np.concatenate(times), np.concatenate(knots))

    # The tolerance holds at the rows. Where they are few for a piece, it may swing out between them.
    at_knots = np.searchsorted(t, spline_of(fitted).times)
    if np.diff(at_knots).min() > 2 and np.diff(t).max() <= min(SAMPLE_SPACING, 3 * np.median(np.diff(t))):
        return fitted
    at_rows = np.ascontiguousarray(spline_of(fitted).sample(t).swapaxes(0, 1))
    at_rows[at_knots] = spline_of(fitted).knots
    sparse = ~Sampling(t).recorded
    at_rows[sparse, 0] = np.clip(at_rows[sparse, 0], points.min(axis=0), points.max(axis=0))
    return without_overshoot(t, at_rows)


def _true_dwells(t: Array, points: Array, weights: Array) -> Rows:
    """The dwells, without those that are only the steps of a slow, rounded motion."""
    dwells = dwells_in(t, points)
    begins, ends = t[dwells].T
    before = np.searchsorted(t, 2 * begins - ends, side="right") - 1
    around = np.clip([before, np.searchsorted(t, 2 * ends - begins)], 0, len(t) - 1)
    apart = [((points[rows] - points[dwells[:, 0]]) ** 2 @ weights).max(axis=1) for rows in around]
    found: Rows = dwells[np.maximum(*apart) > 8**2]
    return found


class _Segment:
    """The rows between two dwells. Knots are placed at rows, so with all of them the spline interpolates."""

    def __init__(self, t: Array, points: Array, weights: Array) -> None:
        self._t, self._points, self._weights = t, points, weights

    def fit(self, starts_at_rest: bool, ends_at_rest: bool) -> "BSpline":
        """Fit the spline. A densely sampled end is put at rest only if that needs no larger acceleration."""
        t = self._t
        start, end = (
            rests or len(t) < _MIN_SAMPLES or np.diff(near).max() > SAMPLE_SPACING
            for rests, near in ((starts_at_rest, t[:_MIN_SAMPLES]), (ends_at_rest, t[-_MIN_SAMPLES:]))
        )
        free, knots = self.refine(self._first_knots(start, end), start, end)
        if start and end:
            return free
        resting, _ = self.refine(knots, True, True)
        breaks = np.unique(free.t)
        probes = np.linspace(breaks[:-1], breaks[1:], 16).ravel()
        hardest = 1.5**2 * self._squared_errors(free(probes, 2)).max()
        for_start, for_end = (
            self._squared_errors(resting(np.linspace(span[0], span[1], 200), 2)).max() <= hardest
            for span in (
                resting.t[[0, min(9, len(resting.t) - 1)]],
                resting.t[[max(-10, -len(resting.t)), -1]],
            )
        )
        wanted = (start or for_start, end or for_end)
        if wanted == (start, end):
            return free
        return resting if all(wanted) else self.refine(knots, *wanted)[0]

    def _first_knots(self, starts_at_rest: bool, ends_at_rest: bool) -> Rows:
        """For a long segment, find most of the knots in a decimated copy."""
        if len(self._t) < _CHUNK:
            return np.empty(0, np.intp)
        rows = np.linspace(0, len(self._t) - 1, len(self._t) // _THINNING).round().astype(np.intp)
        thinned = _Segment(self._t[rows], self._points[rows], self._weights)
        return rows[thinned.refine(np.empty(0, np.intp), starts_at_rest, ends_at_rest)[1]]

    def _squared_errors(self, offsets: Array) -> Array:
        squares: Array = (offsets**2 @ self._weights).max(axis=1)
        return squares

    def refine(self, knots: Rows, starts_at_rest: bool, ends_at_rest: bool) -> tuple["BSpline", Rows]:
        """Halve each piece that misses a row, or else its nearest neighbours that can still be halved."""
        # As in interpolation, a free end has two knots fewer.
        low, high = 0 if starts_at_rest else 2, len(self._t) - (1 if ends_at_rest else 3)
        while True:
            spline = self._least_squares(knots, 3 if starts_at_rest else 1, 3 if ends_at_rest else 1)
            errors = np.concatenate(
                [self._squared_errors(spline(t) - points) for t, points in self._chunks()]
            )
            failing = np.flatnonzero(np.maximum.reduceat(errors, np.concatenate([[0], knots])) > 1)
            edges = np.concatenate([[low], knots, [high]])
            divisible = np.flatnonzero(np.diff(edges) > 1)
            if not (len(failing) and len(divisible)):
                return spline, knots
            nearest = [
                np.searchsorted(divisible, failing),
                np.searchsorted(divisible, failing, side="right") - 1,
            ]
            halved = divisible[np.clip(np.concatenate(nearest), 0, len(divisible) - 1)]
            knots = np.union1d(knots, (edges[halved] + edges[halved + 1]) // 2)

    def _chunks(self) -> list[tuple[Array, Array]]:
        starts = range(0, len(self._t), _CHUNK)
        return [(self._t[k : k + _CHUNK], self._points[k : k + _CHUNK]) for k in starts]

    def _least_squares(self, knots: Rows, head: int, tail: int) -> "BSpline":
        """The first `head` and last `tail` coefficients equal the end rows.

        One fixes the position; three give rest.
        """
        from scipy.interpolate import BSpline  # slow to import
        from scipy.linalg import solveh_banded

        vector = np.pad(self._t[np.concatenate([[0], knots, [-1]])], _DEGREE, mode="edge")
        coefficients = np.zeros((len(vector) - _DEGREE - 1, self._points.shape[1]))
        coefficients[:head], coefficients[-tail:] = self._points[0], self._points[-1]
        bands, right = np.zeros((_DEGREE + 1, len(coefficients))), np.zeros_like(coefficients)
        for t, points in self._chunks():
            basis = BSpline.design_matrix(t, vector, _DEGREE, extrapolate=True)
            gram = basis.T @ basis
            right += basis.T @ (points - basis @ coefficients)
            for offset in range(_DEGREE + 1):
                bands[offset, : len(right) - offset] += gram.diagonal(offset)
        if count := len(right) - head - tail:
            bands[0] *= 1 + 1e-13  # else rows that almost coincide make it singular
            coefficients[head:-tail] = solveh_banded(bands[:count, head:-tail], right[head:-tail], lower=True)
        return BSpline(vector, coefficients, _DEGREE)
