"""The part of the workspace around home that is well clear of the limits."""

import numpy as np
from numpy.typing import NDArray

from pmctl._arrays import Array
from pmctl._ext.model.mechanism import margins_and_q
from pmctl._files.units import ANGLE
from pmctl._rig.rig import Rig, pose_coordinates

_SPARE_TRAVEL = 0.1  # of the way from home to each end
_SPARE_MARGIN = 0.3  # of the way from the least singularity margin to home's
_WIDEST_TURN = 0.6  # rad
_FURTHEST = 10.0  # m


def is_well_inside(rig: Rig, poses: Array) -> NDArray[np.bool_]:
    mechanism, least = rig.mechanism, rig.limits.min_singularity_margin
    (home_margins, home_q), (margins, q) = (
        margins_and_q(mechanism, mechanism.home),
        margins_and_q(mechanism, poses),
    )
    travel = np.transpose([actuator.travel for actuator in rig.actuators])
    lowest, highest = travel + _SPARE_TRAVEL * (home_q - travel)
    regular = margins >= least + _SPARE_MARGIN * (home_margins - least).clip(0)
    inside: NDArray[np.bool_] = regular.all(1) & ((lowest <= q) & (q <= highest)).all(1)
    return inside


def reach_from_home(rig: Rig) -> tuple[Array, Array]:
    """The range of each coordinate alone, relative to home: the negative end, and the positive end."""
    home, shares = rig.mechanism.home, np.append(0, np.geomspace(1e-5, 1, 250))
    reach = np.zeros((2, len(home)))
    for k, dimension in enumerate(pose_coordinates(rig).dimensions.values()):
        for side, sign in enumerate((-1, 1)):
            ray = sign * shares * (_WIDEST_TURN if dimension is ANGLE else _FURTHEST)
            clear = np.logical_and.accumulate(is_well_inside(rig, home + np.outer(ray, np.eye(len(home))[k])))
            reach[side, k] = ray[max(0, clear.sum() - 1)]
    return reach[0], reach[1]
