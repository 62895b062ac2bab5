"""Plans all the moves for a motion: the approach to its start, its repeats, and the final stop."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from pmctl._arrays import Array, within
from pmctl._motion.motion import (
    LONGEST,
    Motion,
    at_rest,
    first_jump,
    first_knot,
    last_knot,
    notes_of,
    spline_of,
)
from pmctl._motion.shapes import point_to_point, sequence
from pmctl._plan.preflight import PATH_LIMITS, LimitCheck, require_no_overheating
from pmctl._plan.sampling import Move as Move
from pmctl._rig.rig import Rig

# Moves that pmctl times automatically use this fraction of the speed and acceleration limits.
_LIMIT_FRACTION = 0.25
_SHORTEST_TRAVEL = 0.2  # s
_RAMP_TIMES = (0.2, 0.1, 0.4, 0.05, 0.8, 0.02)  # s, in order of preference


@dataclass(frozen=True)
class Plan:
    moves: list[Move]
    duration: float
    limit_check: LimitCheck
    """The check of the user's motion alone."""
    notes: list[str]
    """Remarks for the user: what was added to the motion, and what may be wrong in it."""


def plan_motion(
    rig: Rig, motion: Motion, start: Array, duration: float | None = None, heat: Array | None = None
) -> Plan:
    """From rest at `start`. With `duration`, repeat the motion and come to rest that long after it began.

    `heat` is as in `LimitCheck`.
    """
    if duration is not None:
        duration = within("duration", duration, 1e-3, 10 * LONGEST, "s")

    # Check the user's motion by itself.
    limit_check = LimitCheck(rig, motion)
    limit_check.require_pass("the motion")

    # Ramp its ends from and to rest, and move to its start.
    run_up, run_out = ramp_at(rig, first_knot(motion), -1), ramp_at(rig, last_knot(motion), +1)
    first_rest, last_rest = first_knot([*run_up, motion][0])[0], last_knot([motion, *run_out][-1])[0]
    approach = _move_between(rig, start, first_rest, "the move to the motion's start")

    # A motion that ends in another state than it starts needs return moves for each repeat.
    repeated = duration is not None and duration > motion.duration * (1 + 1e-9)
    return_moves: list[Motion] = []
    if repeated and first_jump(last_knot(motion), first_knot(motion)) is not None:
        return_moves = [
            *run_out,
            *_move_between(rig, last_rest, first_rest, "the move back to the motion's start"),
            *run_up,
        ]
    lap = sequence(motion, *return_moves) if return_moves else motion
    laps = 1 if duration is None else math.ceil(duration / lap.duration - 1e-9)

    # Brake during the last repeat, if the duration ends there.
    body = Move(spline_of(lap), laps, (0.0, motion.duration))
    if duration is not None and duration < body.spline.duration * laps * (1 - 1e-9):
        body = replace(body, brake_at=max(0.0, duration - rig.limits.stop_time))

    # Join the moves, and check the heat over all of them.
    lead_in = [*approach, *run_up]
    lead_out = ramp_at(rig, first_knot(motion), +1) if return_moves else run_out
    notes = [
        f"{what} {_total(parts):.3g} s"
        for what, parts in (
            ("The move to the start takes", approach),
            ("The motion does not start at rest, so a run-up is added:", run_up),
            ("The motion does not end at rest, so a run-out is added:", run_out),
        )
        if parts
    ]
    moves = [
        *(Move(spline_of(part)) for part in lead_in),
        body,
        *(Move(spline_of(part)) for part in lead_out),
    ]
    require_no_overheating(rig, moves, 0.0, "the motion", heat)

    return Plan(
        moves,
        _total(lead_in) + (duration or motion.duration) + _total(lead_out) * math.isinf(body.brake_at),
        limit_check,
        [*notes_of(motion), *limit_check.remarks(), *notes],
    )


def gentle_move(rig: Rig, start: Array, end: Array, what: str) -> Motion:
    """A straight move, timed to stay well within the limits."""
    trial = LimitCheck(rig, point_to_point(start, end, 1.0))
    if any(violation.limit in PATH_LIMITS for violation in trial.violations):
        trial.require_pass(f"{what}, tried over 1 s,", PATH_LIMITS)
    least = max(
        _SHORTEST_TRAVEL,
        trial.usage("speed") / _LIMIT_FRACTION,
        math.sqrt(trial.usage("acceleration") / _LIMIT_FRACTION),
    )
    return _first_to_pass(
        rig, lambda time: point_to_point(start, end, time), least * 2.0 ** np.arange(5), what
    )


def _move_between(rig: Rig, start: Array, end: Array, what: str) -> list[Motion]:
    return [] if first_jump(at_rest(start), at_rest(end)) is None else [gentle_move(rig, start, end, what)]


def ramp_at(rig: Rig, knot: Array, side: int) -> list[Motion]:
    """A ramp from rest to a moving `knot` (side -1), or from it to rest (+1). Empty if it is at rest."""
    pose, velocity, acceleration = knot
    if first_jump(knot, at_rest(pose)) is None:
        return []

    def ramp(time: float) -> Motion:
        # Where the rig rests if its velocity is the cubic that fits both ends.
        rest = at_rest(pose + side * velocity * time / 2 + acceleration * time**2 / 12)
        return Motion([0, time], [knot, rest][::side])

    what = (
        "the run-out from the motion's moving end" if side > 0 else "the run-up to the motion's moving start"
    )
    return [_first_to_pass(rig, ramp, _RAMP_TIMES, what)]


def _first_to_pass(rig: Rig, shape: Callable[[float], Motion], times: Iterable[float], what: str) -> Motion:
    """The shape with the first of `times` that passes preflight. Otherwise raise the first one's error."""
    refused = []
    for time in times:
        motion = shape(time)
        limit_check = LimitCheck(rig, motion)
        if not limit_check.violations:
            break
        refused.append(limit_check)
    else:
        refused[0].require_pass(what)
    return motion


def _total(motions: list[Motion]) -> float:
    return sum(motion.duration for motion in motions)
