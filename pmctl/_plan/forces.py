"""The actuators' forces along a motion, and a first-order lag of them."""

import numpy as np

from pmctl._arrays import Array
from pmctl._bridge.axes import MOST_AXES, Axes
from pmctl._rig.rig import Rig, expected_wrench


def rotor_and_friction_forces(rig: Rig, qd: Array, qdd: Array) -> Array:
    """The forces for rotor inertia and friction. A tall stack is split, as `Axes` has a maximum size."""
    groups = [slice(first, first + MOST_AXES) for first in range(0, len(rig.actuators), MOST_AXES)]
    return np.hstack(
        [Axes(rig.actuators[each]).rotor_and_friction_forces(qd[:, each], qdd[:, each]) for each in groups]
    )


def holding_forces(rig: Rig, pose: Array) -> Array:
    """The forces that hold the pose at rest, with the payload and the expected wrench."""
    still = np.zeros(pose.shape[-1])
    return rig.mechanism.inverse_dynamics(pose, still, still, expected_wrench(rig))


def first_order_lag(values: Array, decays: Array, start: Array) -> Array:
    """y[n] = decays[n] y[n - 1] + (1 - decays[n]) values[n], from y[-1] = start.

    It is a prefix scan: each pass doubles the number of samples that y[n] includes.
    """
    decays, lagged, span = decays.copy(), (1 - decays) * values, 1
    lagged[0] += decays[0] * start
    while span < len(lagged):
        lagged[span:] += decays[span:] * lagged[:-span]
        decays[span:] *= decays[:-span]
        span *= 2
    return lagged
