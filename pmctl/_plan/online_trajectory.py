"""Online trajectory generation: the move from any state to a streamed target.

The limits apply to the actuators, not to the pose coordinates, so a list of durations is tested.
"""

import math

import numpy as np

from pmctl._arrays import Array
from pmctl._errors import KinematicsError
from pmctl._ext.math.spline import Spline
from pmctl._motion.motion import Motion, at_rest
from pmctl._plan.preflight import LimitCheck
from pmctl._rig.rig import Rig

_DURATIONS = 1.15 ** np.arange(48)  # as multiples of the shortest
_BATCHES = (2, 8, 20)  # where that list is split: one of the first nearly always passes
_SAMPLES = np.linspace(0, 1, 33)
_SPACING, _MIN_SAMPLES = 2e-3, 65  # s, for preflight


def move_to_rest(
    rig: Rig, knot: Array, target: Array, shortest: float, remaining: float = 0.0, heat: Array | None = None
) -> Motion:
    """The minimum-jerk quintic from `knot`, with the shortest duration within the limits for streaming.

    If the start already exceeds them, it is the one that exceeds them least. It must also pass preflight.
    `remaining` is the rest of the previous move, which fits if the target has hardly changed. `heat` is as in
    `LimitCheck`.
    """
    durations = np.sort(np.append(shortest * _DURATIONS, [remaining] if remaining > shortest else []))
    best, least = 1.0, math.inf
    for batch in np.split(durations, _BATCHES):
        usages = _usages(rig, knot, target, batch)
        if usages.min() < least:
            best, least = float(batch[np.argmax(usages <= max(1.0, usages.min()))]), usages.min()
        if least <= 1.0:
            break

    for duration in (best, 2 * best, 4 * best):  # the force may need longer still
        motion = Motion([0, duration], [knot, at_rest(target)])
        count = min(max(_MIN_SAMPLES, math.ceil(duration / _SPACING)), 4096)
        limit_check = LimitCheck(rig, motion, [np.linspace(0, duration, count)], heat, verdict_only=True)
        if not limit_check.violations:
            break
    limit_check.require_pass("the move to the target")
    return motion


def _usages(rig: Rig, knot: Array, target: Array, durations: Array) -> Array:
    """For each duration, the largest fraction of a limit on speed, acceleration or jerk that it needs."""
    limits, shape = rig.limits, (len(durations), len(_SAMPLES), -1)
    speed, acceleration = np.transpose([(each.max_speed, each.max_acceleration) for each in rig.actuators])
    try:
        _, qd, qdd = (
            each.reshape(shape) for each in rig.mechanism.actuator_motion(*_states(knot, target, durations))
        )
    except KinematicsError as error:  # longer moves overshoot even further
        fit = (error.sample or 0) // len(_SAMPLES)
        usages = _usages(rig, knot, target, durations[:fit]) if fit else np.empty(0)
        return np.concatenate([usages, np.full(len(durations) - fit, np.inf)])

    # The jerk peaks at the ends, half a step beyond the finite differences, so it is extrapolated.
    jerk = (qdd[:, 1:] - qdd[:, :-1]) / (durations * _SAMPLES[1])[:, None, None]
    jerk[:, [0, -1]] = 1.5 * jerk[:, [0, -1]] - 0.5 * jerk[:, [1, -2]]
    shares = (
        np.abs(qd).max(1) / (limits.stream_share * speed),
        np.abs(qdd).max(1) / (limits.stream_share * acceleration),
        np.abs(jerk).max(1) * limits.jerk_time / acceleration,
    )
    largest: Array = np.max(shares, axis=(0, 2))
    return largest


def _states(knot: Array, target: Array, durations: Array) -> Array:
    """Pose, velocity and acceleration along each move in turn. In normalised time, they form one spline."""
    scales = durations[:, None] ** np.arange(3)[:, None, None]
    ends = np.array([knot, at_rest(target)])[:, :, None] * scales
    states = (
        Spline([0, 1], ends.reshape(2, 3, -1)).sample(_SAMPLES).reshape(3, len(_SAMPLES), len(durations), -1)
    )
    return (states / scales[:, None]).swapaxes(1, 2).reshape(3, -1, len(target))
