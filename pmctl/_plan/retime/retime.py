"""pmctl.motions.retime"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pmctl._arrays import Array, vector, within
from pmctl._motion.motion import Motion, are_at_rest, last_knot, spline_of, with_retiming
from pmctl._plan.preflight import GEOMETRY, PATH_LIMITS, LimitCheck, require_pose
from pmctl._plan.retime.demands import Constraints
from pmctl._plan.retime.grid import Grid
from pmctl._plan.retime.optimiser import ThermalConstraint, least_time
from pmctl._plan.retime.uniform import UsableLimits, dwell_mask, time_scaled
from pmctl._rig.rig import MotionLike, RigLike, as_motion, as_rig, expected_wrench, with_wrench

RESERVE = 0.1
JERK_TIME = 0.01  # s, from no acceleration to the most allowed

_SPAN_TIME = 4e-3  # s
_MIN_SPANS = (8, 100)  # in a segment, and in total
_MAX_WORK = 100_000  # spans times actuators
_POINTS, _FINE_POINTS = 4, 13  # in a span: those that are constrained, and those that are checked
_OVERSHOOT = 2e-3  # of a limit, between the constrained points
_MAX_ROUGH_LAWS, _MAX_TIGHTENINGS = 6, 3


def retime(
    rig: RigLike,
    motion: MotionLike | None = None,
    *,
    repeated: bool = False,
    reserve: float = RESERVE,
    wrench: ArrayLike | None = None,
) -> Motion:
    """Run the path of a motion as fast as the actuators' limits allow. Dwells keep their duration.

    Args:
        rig: A `Rig`, a catalogue name or a path.
        motion: A `Motion`, a catalogue name or a path. The default is the rig's demo.
        repeated: If True, the result can repeat without end within `continuous_force`. If False, it can run
            once, starting with cold motors.
        reserve: The fraction of each limit that is left for feedback, from 0 to 0.9.
        wrench: The expected external wrench, as for `Robot.set_wrench`, shape (6,).

    Raises:
        PreflightError: The path is not feasible at any speed.
    """
    rig = as_rig(rig)
    motion = as_motion(rig, motion)
    rig = rig if wrench is None else with_wrench(rig, vector("wrench", wrench, 6))
    usable = UsableLimits(rig, 1 - within("reserve", reserve, 0, 0.9), bool(repeated))
    # Check what no timing can change.
    limit_check = LimitCheck(rig, motion)
    limit_check.require_pass("the motion", GEOMETRY)
    usable.require_holding(limit_check)
    limit_check.require_pass("the motion", PATH_LIMITS)

    # Scale uniformly, and then optimise the time law of each segment between rests.
    dwells = dwell_mask(motion)
    best = uniform = (
        time_scaled(motion, 1.0, dwells) if dwells.all() else usable.fastest(motion, limit_check, dwells)
    )
    require_pose(rig, last_knot(motion)[0], "the motion's end")
    if segments := _segments(uniform, dwells):
        grid, law = optimise(usable, uniform, segments, JERK_TIME)
        shaped = grid.follow(uniform, law)
        # The optimiser checks the limits only at points, so the result is rescaled to pass the full check.
        shaped = usable.fastest(shaped, LimitCheck(rig, shaped), dwell_mask(shaped))
        best = min(uniform, shaped, key=lambda each: each.duration)

    figures = {
        "duration": best.duration,
        "uniform_duration": uniform.duration,
        "original_duration": motion.duration,
        "reserve": float(reserve),
        "repeated": usable.repeated,
    }
    notes = [
        f"Retimed from {motion.duration:.4g} s to {best.duration:.4g} s; uniform scaling gives "
        f"{uniform.duration:.4g} s. Both leave {reserve:.0%} of each limit for feedback.",
        *limit_check.remarks(_time_scale(motion, uniform)),
    ]
    if not repeated and replace(usable, repeated=True).heat(best).max() > 1:
        notes.append(
            "The motors would overheat if this were repeated; "
            "with --duration it is retimed for endless repeats."
        )
    return with_retiming(best, figures, notes)


def _time_scale(motion: Motion, uniform: Motion) -> float:
    return float((np.diff(spline_of(motion).times) / np.diff(spline_of(uniform).times)).max())


def _segments(path: Motion, dwells: NDArray[np.bool_]) -> list[tuple[float, float]]:
    """The start and end of each part between rests."""
    times, rests = spline_of(path).times, are_at_rest(spline_of(path).knots)
    # Several knots close to one rest count as a single rest.
    steps = np.diff(times)
    rests[1:-1] &= ~(rests[:-2] & (steps[:-1] < _SPAN_TIME)) | dwells[1:] | dwells[:-1]
    rests[[0, -1]] = True
    rests[1:-1] |= dwells[1:] != dwells[:-1]
    cuts = np.flatnonzero(rests)
    return [(times[first], times[last]) for first, last in pairwise(cuts) if not dwells[first]]


def optimise(
    usable: UsableLimits, path: Motion, segments: list[tuple[float, float]], jerk_time: float
) -> tuple[Grid, Array]:
    """The fastest time law for a path that is feasible as it stands."""
    most = _MAX_WORK // len(usable.rig.actuators)

    # A coarse solution shows where the time is spent. The next grid is uniform in that time.
    places = timings = [np.array(each) for each in segments]
    for _ in range(_MAX_ROUGH_LAWS):
        grid = _grid(places, timings, 4 * _SPAN_TIME, most // 8)
        constraints = Constraints(usable, path, grid, _POINTS, jerk_time)
        durations = grid.durations(
            _solve(usable, path, grid, constraints, np.ones(1), _guess(grid, places, timings))
        )
        before = sum(timing[-1] - timing[0] for timing in timings)
        places = list(grid.segments)
        timings = [
            np.cumsum([0, *each]) for each in np.split(durations, np.flatnonzero(np.diff(grid.owners)) + 1)
        ]
        if durations.sum() > 0.6 * before:
            break

    grid = _grid(places, timings, _SPAN_TIME, most)
    law = _guess(grid, places, timings)
    constraints, fine = (
        Constraints(usable, path, grid, count, jerk_time) for count in (_POINTS, _FINE_POINTS)
    )
    bounds = np.ones((len(grid.starts), 1, 1 + 3 * len(usable.rig.actuators)))
    for _ in range(1 + _MAX_TIGHTENINGS):
        law = _solve(usable, path, grid, constraints, bounds, law)
        seen, true = (
            np.abs(each.at(each.evaluate(law))[0]).max(axis=1, keepdims=True) for each in (constraints, fine)
        )
        if true[..., fine.limited].max() < 1 + _OVERSHOOT:
            break
        tighter = np.where(true > 1 + _OVERSHOOT / 2, seen / np.maximum(true, 1), 1)
        bounds[..., fine.limited] = np.minimum(bounds, np.maximum(tighter, 0.3))[..., fine.limited]
    return grid, law


def _grid(places: Sequence[Array], timings: Sequence[Array], span_time: float, most: int) -> Grid:
    """Spans of about `span_time`, where each segment passes its `places` at its `timings`."""
    total = sum(timing[-1] - timing[0] for timing in timings)
    span_time = max(min(span_time, total / _MIN_SPANS[1]), total / most)
    segments = []
    for u, t in zip(places, timings, strict=True):
        count = max(_MIN_SPANS[0], math.ceil((t[-1] - t[0]) / span_time))
        segments.append(np.interp(np.linspace(t[0], t[-1], count + 1), t, u))
    return Grid(segments)


def _guess(grid: Grid, places: Sequence[Array], timings: Sequence[Array]) -> Array:
    """A time law that roughly keeps these timings, and errs on the slow side."""
    steps = [
        np.diff(np.interp(edges, u, t)) for edges, u, t in zip(grid.segments, places, timings, strict=True)
    ]
    law = np.full(grid.size, np.inf)
    np.minimum.at(law, grid.terms, (grid.widths / np.concatenate(steps))[:, None] ** 2)
    return law


def _solve(
    usable: UsableLimits, path: Motion, grid: Grid, constraints: Constraints, bounds: Array, guess: Array
) -> Array:
    # An end that is moving keeps its speed and acceleration, so that its ramp fits and a loop stays closed.
    pinned = np.zeros(grid.size, bool)
    pinned[:2], pinned[-2:] = ~are_at_rest(spline_of(path).knots[[0, -1]])
    return least_time(grid, constraints, bounds, _heat(usable, path, grid), pinned, 0.9 * guess)


def _heat(usable: UsableLimits, path: Motion, grid: Grid) -> ThermalConstraint | None:
    rig, most = usable.rig, usable.of("max_force")
    # From a cold start, a constant force reaches only this fraction of its final heat by the end.
    warmed = 1.0 if usable.repeated else -math.expm1(-path.duration / rig.limits.thermal_time)
    allowed = np.minimum(usable.of("continuous_force") / most / math.sqrt(warmed), 2.0)
    if allowed.min() >= 1:
        return None
    begins = np.array([0, *(edges[-1] for edges in grid.segments)])
    waits = np.array([*(edges[0] for edges in grid.segments), path.duration]) - begins
    pose = path.sample(begins)[0]
    holding = rig.mechanism.inverse_dynamics(pose, 0 * pose, 0 * pose, expected_wrench(rig)) / most
    return ThermalConstraint(allowed, waits @ (holding**2 - allowed**2))
