"""A motion as a quintic spline in pose coordinates, and the fitting of such a spline to a function."""

import copy
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pmctl._arrays import Array, finite_array, within
from pmctl._errors import InputError
from pmctl._ext.math.spline import Spline
from pmctl._pickles import PickledByName

if TYPE_CHECKING:
    from pmctl._motion.source import Source

Law = Callable[[Array], Array]
"""Times to position, velocity and acceleration, with shape (3, times, coordinates)."""

SHORTEST, LONGEST = 1e-6, 1e6  # s

# Position (m or rad), velocity and acceleration that differ by less than this are the same.
_SAME = np.array([1e-9, 1e-7, 1e-5])
_FIT_TOLERANCE = 1e-11
_LONG_FIT_TOLERANCE = 2e-6  # beyond _MANY_KNOTS
_MANY_KNOTS, _MAX_KNOTS = 500_000, 2_000_000
_CHUNK = 20_000  # pieces


class Motion(PickledByName):
    """A trajectory: pose coordinates as a twice differentiable function of time.

    Create one with the functions in `pmctl.motions`, or with `pmctl.load_motion`.
    """

    _sources: tuple["Source", ...] = ()
    _notes: tuple[str, ...] = ()
    _retiming: dict[str, float] | None = None

    def __init__(self, times: ArrayLike, knots: ArrayLike) -> None:
        self._spline = Spline(times, knots)
        if not np.isfinite(self._spline.knots).all():
            raise InputError("the motion's values overflow; check its sizes and its duration")

    def __repr__(self) -> str:
        return f"<Motion: {self._spline.width} coordinates for {self.duration:g} s>"

    @property
    def duration(self) -> float:
        """Its length in time, in s."""
        return self._spline.duration

    def sample(self, t: ArrayLike) -> tuple[Array, Array, Array]:
        """Evaluate the motion at one time or at many.

        Args:
            t: The times, in s. A time outside the motion gives the values at the nearer end.

        Returns:
            The pose, velocity and acceleration, in SI units. Each has shape (n,) for one time, or (k, n) for
            k times.

        Raises:
            InputError: A time is not a finite number.
        """
        times = finite_array("t", t)
        pose, velocity, acceleration = self._spline.sample(times.ravel()).reshape(
            3, *times.shape, self._spline.width
        )
        return pose, velocity, acceleration


# ---- The internal interface: other modules reach a motion's private state only through these ----


def spline_of(motion: Motion) -> Spline:
    return motion._spline


def first_knot(motion: Motion) -> Array:
    """Position, velocity and acceleration at the start."""
    return motion._spline.knots[0, :, :]


def last_knot(motion: Motion) -> Array:
    return motion._spline.knots[-1, :, :]


def sources_of(motion: Motion) -> tuple["Source", ...]:
    """The tables from which it was read."""
    return motion._sources


def notes_of(motion: Motion) -> tuple[str, ...]:
    """Remarks for the user who runs or checks it."""
    return motion._notes


def retiming_of(motion: Motion) -> dict[str, Any]:
    """The entry that a report has for a retimed motion. Empty for any other motion."""
    return {"retiming": dict(motion._retiming)} if motion._retiming else {}


def with_sources(motion: Motion, sources: Iterable["Source"]) -> Motion:
    other = copy.copy(motion)
    other._sources = tuple(sources)
    return other


def with_retiming(motion: Motion, figures: dict[str, float], notes: Iterable[str]) -> Motion:
    other = copy.copy(motion)
    other._retiming, other._notes = figures, tuple(notes)
    return other


# ---- Building motions ----


def checked_duration(duration: float) -> float:
    return within("duration", duration, SHORTEST, LONGEST, "s")


def at_rest(pose: Array) -> Array:
    """The knot that is at rest at `pose`."""
    return np.array([pose, np.zeros_like(pose), np.zeros_like(pose)])


def are_at_rest(knots: Array) -> NDArray[np.bool_]:
    return np.asarray((np.abs(knots[:, 1:]).max(axis=2) <= _SAME[1:]).all(axis=1))


def first_jump(before: Array, after: Array) -> int | None:
    """The lowest derivative in which two knots differ, or None if they join."""
    jumps = np.abs(after - before).max(axis=1) > _SAME
    return int(jumps.argmax()) if jumps.any() else None


def fit(law: Law, breaks: ArrayLike, longest_piece: float) -> Motion:
    """Follow `law`, which is smooth between `breaks`, halving each piece until its middle agrees.

    `longest_piece` must be short enough that no feature of the law can hide inside one. A motion of very many
    pieces is followed less closely, to bound its memory.
    """
    edges = np.unique(np.asarray(breaks, dtype=float))
    counts = np.ceil(np.diff(edges) / longest_piece)
    if counts.sum() <= _MAX_KNOTS:
        times = np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), edges)
        while len(times) <= _MAX_KNOTS:
            errors = np.concatenate(
                [_errors(law, times[k : k + _CHUNK + 1]) for k in range(0, len(times) - 1, _CHUNK)]
            )
            errors[np.diff(times) <= SHORTEST] = 0
            coarse = np.flatnonzero(errors > _FIT_TOLERANCE)
            if len(times) + len(coarse) > _MANY_KNOTS:
                coarse = np.flatnonzero(errors > _LONG_FIT_TOLERANCE)
            if not len(coarse):
                return Motion(times, _knots(law, times))
            times = np.insert(times, coarse + 1, (times[coarse] + times[coarse + 1]) / 2)
    raise InputError(
        f"the motion needs over {_MAX_KNOTS} pieces; describe a shorter one and repeat it with --duration"
    )


def _knots(law: Law, times: Array) -> Array:
    with np.errstate(all="ignore"):  # an overflow is reported by Motion
        knots = np.empty((len(times), 3, law(times[:1]).shape[2]))
        for k in range(0, len(times), _CHUNK):
            knots[k : k + _CHUNK] = law(times[k : k + _CHUNK]).swapaxes(0, 1)
    return knots


def _errors(law: Law, times: Array) -> Array:
    """The error at the middle of each piece, in m or rad. It is relative if the values are above one."""
    lengths, motion = np.diff(times), Motion(times - times[0], _knots(law, times))
    middles = times[:-1] + lengths / 2
    with np.errstate(all="ignore"):
        exact = law(middles)
        error = np.abs(motion._spline.sample(middles - times[0]) - exact)
        return np.asarray(
            (error[0] + error[1] * lengths[:, None]).max(axis=1) / max(1.0, np.abs(exact[0]).max())
        )
