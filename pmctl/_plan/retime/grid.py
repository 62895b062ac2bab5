"""The time law. With u the path's own time, x = (du/dt)^2 is a cubic B-spline in u."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pmctl._arrays import Array
from pmctl._motion.motion import Motion, spline_of

_GAUSS = np.polynomial.legendre.leggauss(8)
_PIECES = 4  # quintic pieces in each span
_CLOSEST = 0.02  # of a span: with closer knots, rounding errors would become accelerations


class Grid:
    """The spans that cover the segments between rests. At a rest x may jump, since nothing moves."""

    def __init__(self, segments: Sequence[Array]) -> None:
        """Each segment is given by the edges of its spans."""
        from scipy.interpolate import BSpline  # slow to import

        self.segments = segments
        self.starts = np.concatenate([edges[:-1] for edges in segments])
        self.widths = np.concatenate([np.diff(edges) for edges in segments])
        self.owners = np.repeat(np.arange(len(segments)), [len(edges) - 1 for edges in segments])
        self.size = len(self.starts) + 3 * len(segments)
        self.terms = (np.arange(len(self.starts)) + 3 * self.owners)[:, None] + np.arange(4)
        """The four coefficients that act on each span."""

        # With every fourth coefficient set to one, a spline is a single basis function on each span.
        edges = np.concatenate([[0], np.cumsum(self.widths)])
        repeats = 1 + 3 * np.diff(self.owners, prepend=-1, append=len(segments))
        combs = BSpline(np.repeat(edges, repeats), np.eye(4)[np.arange(self.size) % 4], 3)
        self._taylor = np.stack(
            [
                np.take_along_axis(combs(edges[:-1], k), self.terms % 4, 1) / math.factorial(k)
                for k in range(4)
            ],
            1,
        )

    def places(self, fractions: Array) -> Array:
        """u at these fractions of each span."""
        return np.asarray(self.starts[:, None] + self.widths[:, None] * fractions)

    def basis(self, fractions: Array) -> Array:
        """From a span's four coefficients to x, x' and x'': shape (spans, fractions, 3, 4)."""
        d = self.widths[:, None] * fractions
        one, zero = np.ones_like(d), np.zeros_like(d)
        powers = np.array([[one, d, d**2, d**3], [zero, one, 2 * d, 3 * d**2], [zero, zero, 2 * one, 6 * d]])
        basis: Array = np.moveaxis(powers, (0, 1), (2, 3)) @ self._taylor[:, None]
        return basis

    def durations(self, law: Array) -> Array:
        return _time_over(self._cubics(law), np.zeros_like(self.widths), self.widths)

    def follow(self, path: Motion, law: Array) -> Motion:
        """The path under the time law with these coefficients.

        Dwells between segments keep their duration.
        """
        # The path's own knots are kept too, because its jerk jumps there.
        span, offset = self._cuts(spline_of(path).times)
        is_last = np.diff(span, append=-1) != 0
        cubics = self._cubics(law)[span]
        steps = _time_over(cubics, offset, np.where(is_last, self.widths[span], np.roll(offset, -1)))
        u, (x, slope) = self.starts[span] + offset, _values(cubics, offset)

        # The end of each segment, and then the dwell up to the next.
        ends = np.flatnonzero(np.diff(self.owners[span], append=-1))
        end_u = np.array([edges[-1] for edges in self.segments])
        end_x, end_slope = _values(cubics[ends], self.widths[span[ends]])
        waits = np.append([edges[0] for edges in self.segments[1:]], path.duration) - end_u
        u, x, slope, steps = (
            np.concatenate([[head], np.insert(inner, ends + 1, last), [tail]])
            for head, inner, last, tail in (
                (0.0, u, end_u, path.duration),
                (1.0, x, end_x, 1.0),
                (0.0, slope, end_slope, 0.0),
                (self.starts[0], steps, waits, float(waits[-1] > 0)),
            )
        )
        kept = steps > 0
        kept[-2] = True
        u, x, slope = (each[kept, None] for each in (u, x, slope))
        pose, tangent, curvature = path.sample(u[:, 0])
        knots = np.stack([pose, tangent * np.sqrt(x), curvature * x + tangent * slope / 2], axis=1)
        return Motion(np.concatenate([[0], np.cumsum(steps[kept][:-1])]), knots)

    def _cubics(self, law: Array) -> Array:
        cubics: Array = np.einsum("spk,sk->sp", self._taylor, law[self.terms])
        return cubics

    def _cuts(self, knots: Array) -> tuple[NDArray[np.intp], Array]:
        """The span, and the offset in it, at which each quintic starts."""
        own = np.maximum(np.searchsorted(self.starts, knots, side="right") - 1, 0)
        fractions = (knots - self.starts[own]) / self.widths[own]
        inside = (fractions > _CLOSEST) & (fractions < 1 - _CLOSEST)
        own, fractions = own[inside], fractions[inside]
        # Where the path's knots are dense, one is kept in every other cell. A regular cut near one is
        # dropped.
        cells, first = np.unique(np.floor((own + fractions) / _CLOSEST), return_index=True)
        spaced = first[(np.diff(cells, prepend=-2) > 1) | (cells % 2 == 0)]
        marks = (own + fractions)[spaced]
        regular = np.arange(len(self.starts) * _PIECES) / _PIECES
        near = np.searchsorted(marks, regular + _CLOSEST) > np.searchsorted(marks, regular - _CLOSEST)
        cuts = np.sort(np.concatenate([marks, regular[~near | (regular % 1 == 0)]]))
        span = cuts.astype(np.intp)
        return span, (cuts - span) * self.widths[span]


def _values(cubics: Array, d: Array) -> tuple[Array, Array]:
    a, b, c, e = cubics.T
    return a + d * (b + d * (c + d * e)), b + d * (2 * c + 3 * d * e)


def _time_over(cubics: Array, start: Array, end: Array) -> Array:
    """The integral of du / sqrt(x)."""
    nodes, weights = _GAUSS
    x = _values(cubics, start + (end - start) * (nodes[:, None] + 1) / 2)[0]
    time: Array = weights @ x**-0.5 * (end - start) / 2
    return time
