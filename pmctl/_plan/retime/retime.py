"""pmctl.motions.retime"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pmctl._arrays import Array, vector, within
from pmctl._motion.motion import Motion, are_at_rest, last_knot, spline_of, with_retiming
from pmctl._plan.preflight import GEOMETRY, OF_THE_PATH, Survey, require_pose
from pmctl._plan.retime.demands import Demands
from pmctl._plan.retime.grid import Grid
from pmctl._plan.retime.optimiser import Heat, least_time
from pmctl._plan.retime.uniform import Allowance, dwelling, paced
from pmctl._rig.rig import MotionLike, RigLike, as_motion, as_rig, expected_wrench, with_wrench

RESERVE = 0.1
JERK_TIME = 0.01  # s, from no acceleration to the most allowed

_SPAN_TIME = 4e-3  # s
_FEWEST_SPANS = (8, 100)  # in a stretch, and in all
_MOST_WORK = 100_000  # spans times actuators
_POINTS, _FINE_POINTS = 4, 13  # in a span: those that are constrained, and those that are checked
_OVERSHOOT = 2e-3  # of a limit, between the constrained points
_MOST_ROUGH_LAWS, _MOST_TIGHTENINGS = 6, 3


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
    allowance = Allowance(rig, 1 - within("reserve", reserve, 0, 0.9), bool(repeated))
    survey = Survey(rig, motion)
    survey.require_pass("the motion", GEOMETRY)
    allowance.require_holding(survey)
    survey.require_pass("the motion", OF_THE_PATH)

    dwells = dwelling(motion)
    best = uniform = paced(motion, 1.0, dwells) if dwells.all() else allowance.fastest(motion, survey, dwells)
    require_pose(rig, last_knot(motion)[0], "the motion's end")
    if stretches := _stretches(uniform, dwells):
        grid, law = optimise(allowance, uniform, stretches, JERK_TIME)
        shaped = grid.follow(uniform, law)
        # The optimiser sees the limits at points. Preflight's own survey has the last word.
        shaped = allowance.fastest(shaped, Survey(rig, shaped), dwelling(shaped))
        best = min(uniform, shaped, key=lambda each: each.duration)

    figures = {
        "duration": best.duration,
        "uniform_duration": uniform.duration,
        "original_duration": motion.duration,
        "reserve": float(reserve),
        "repeated": allowance.repeated,
    }
    notes = [
        f"Retimed from {motion.duration:.4g} s to {best.duration:.4g} s; uniform scaling gives "
        f"{uniform.duration:.4g} s. Both leave {reserve:.0%} of each limit for feedback.",
        *survey.remarks(_time_scale(motion, uniform)),
    ]
    if not repeated and replace(allowance, repeated=True).heat(best).max() > 1:
        notes.append("The motors could not keep this up; with --duration it is retimed to repeat for ever.")
    return with_retiming(best, figures, notes)


def _time_scale(motion: Motion, uniform: Motion) -> float:
    return float((np.diff(spline_of(motion).times) / np.diff(spline_of(uniform).times)).max())


def _stretches(path: Motion, dwells: NDArray[np.bool_]) -> list[tuple[float, float]]:
    """The start and end of each part between rests."""
    times, rests = spline_of(path).times, are_at_rest(spline_of(path).knots)
    # Knots that crowd round one rest are no further rests.
    steps = np.diff(times)
    rests[1:-1] &= ~(rests[:-2] & (steps[:-1] < _SPAN_TIME)) | dwells[1:] | dwells[:-1]
    rests[[0, -1]] = True
    rests[1:-1] |= dwells[1:] != dwells[:-1]
    cuts = np.flatnonzero(rests)
    return [(times[first], times[last]) for first, last in pairwise(cuts) if not dwells[first]]


def optimise(
    allowance: Allowance, path: Motion, stretches: list[tuple[float, float]], jerk_time: float
) -> tuple[Grid, Array]:
    """The fastest time law for a path that is feasible as it stands."""
    most = _MOST_WORK // len(allowance.rig.actuators)

    # A rough law shows where the time goes, and the next grid is even in that time.
    places = clocks = [np.array(each) for each in stretches]
    for _ in range(_MOST_ROUGH_LAWS):
        grid = _grid(places, clocks, 4 * _SPAN_TIME, most // 8)
        demands = Demands(allowance, path, grid, _POINTS, jerk_time)
        durations = grid.durations(
            _solve(allowance, path, grid, demands, np.ones(1), _guess(grid, places, clocks))
        )
        before = sum(clock[-1] - clock[0] for clock in clocks)
        places = list(grid.stretches)
        clocks = [
            np.cumsum([0, *each]) for each in np.split(durations, np.flatnonzero(np.diff(grid.owners)) + 1)
        ]
        if durations.sum() > 0.6 * before:
            break

    grid = _grid(places, clocks, _SPAN_TIME, most)
    law = _guess(grid, places, clocks)
    demands, fine = (Demands(allowance, path, grid, count, jerk_time) for count in (_POINTS, _FINE_POINTS))
    bounds = np.ones((len(grid.starts), 1, 1 + 3 * len(allowance.rig.actuators)))
    for _ in range(1 + _MOST_TIGHTENINGS):
        law = _solve(allowance, path, grid, demands, bounds, law)
        seen, true = (
            np.abs(each.at(each.spread(law))[0]).max(axis=1, keepdims=True) for each in (demands, fine)
        )
        if true[..., fine.limited].max() < 1 + _OVERSHOOT:
            break
        tighter = np.where(true > 1 + _OVERSHOOT / 2, seen / np.maximum(true, 1), 1)
        bounds[..., fine.limited] = np.minimum(bounds, np.maximum(tighter, 0.3))[..., fine.limited]
    return grid, law


def _grid(places: Sequence[Array], clocks: Sequence[Array], span_time: float, most: int) -> Grid:
    """Spans of about `span_time`, where each stretch passes its `places` at its `clocks`."""
    total = sum(clock[-1] - clock[0] for clock in clocks)
    span_time = max(min(span_time, total / _FEWEST_SPANS[1]), total / most)
    stretches = []
    for u, t in zip(places, clocks, strict=True):
        count = max(_FEWEST_SPANS[0], math.ceil((t[-1] - t[0]) / span_time))
        stretches.append(np.interp(np.linspace(t[0], t[-1], count + 1), t, u))
    return Grid(stretches)


def _guess(grid: Grid, places: Sequence[Array], clocks: Sequence[Array]) -> Array:
    """A law that about keeps these clocks, and is rather too slow than too fast."""
    steps = [
        np.diff(np.interp(edges, u, t)) for edges, u, t in zip(grid.stretches, places, clocks, strict=True)
    ]
    law = np.full(grid.size, np.inf)
    np.minimum.at(law, grid.terms, (grid.widths / np.concatenate(steps))[:, None] ** 2)
    return law


def _solve(
    allowance: Allowance, path: Motion, grid: Grid, demands: Demands, bounds: Array, guess: Array
) -> Array:
    # An end that is under way keeps its speed and acceleration: its run-up fits, and a loop stays closed.
    pinned = np.zeros(grid.size, bool)
    pinned[:2], pinned[-2:] = ~are_at_rest(spline_of(path).knots[[0, -1]])
    return least_time(grid, demands, bounds, _heat(allowance, path, grid), pinned, 0.9 * guess)


def _heat(allowance: Allowance, path: Motion, grid: Grid) -> Heat | None:
    rig, most = allowance.rig, allowance.of("max_force")
    # From cold, a steady force has warmed the motors only so far by the end.
    warmed = 1.0 if allowance.repeated else -math.expm1(-path.duration / rig.limits.thermal_time)
    allowed = np.minimum(allowance.of("continuous_force") / most / math.sqrt(warmed), 2.0)
    if allowed.min() >= 1:
        return None
    begins = np.array([0, *(edges[-1] for edges in grid.stretches)])
    waits = np.array([*(edges[0] for edges in grid.stretches), path.duration]) - begins
    pose = path.sample(begins)[0]
    holding = rig.mechanism.inverse_dynamics(pose, 0 * pose, 0 * pose, expected_wrench(rig)) / most
    return Heat(allowed, waits @ (holding**2 - allowed**2))
