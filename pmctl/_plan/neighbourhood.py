"""A fast, conservative bound on stiffness and sag, for streamed targets.

The full check costs more than all the rest of a target's planning. But targets lie close together, so a pose
that uses at most half of every limit also clears the poses around it.
"""

from weakref import WeakKeyDictionary

import numpy as np

from pmctl._arrays import Array
from pmctl._plan.forces import holding_forces
from pmctl._plan.sag import SagCheck
from pmctl._plan.stiffness import servo_gains
from pmctl._rig.rig import Rig, control_law_of

_RESERVE = 2.0  # the factor by which sag, and the loss of stiffness, may grow within a neighbourhood
# Its extent, as fractions of each travel, of the singularity margin, and of the largest holding force.
_TRAVEL_RADIUS, _MARGIN_RADIUS, _FORCE_RADIUS = 0.05, 0.08, 0.25
_CACHE_SIZE = 3  # for each rig


class _Neighbourhood:
    def __init__(self, rig: Rig, pose: Array) -> None:
        q, self._margin = rig.mechanism.inverse_kinematics(pose), rig.mechanism.singularity_margin(pose)
        lowest, highest = np.transpose([each.travel for each in rig.actuators])
        self._q, self._radius = q, _TRAVEL_RADIUS * (highest - lowest)
        self._middle, self._half_travel = (lowest + highest) / 2, (highest - lowest) / 2
        self._max_error = np.array([each.max_following_error for each in rig.actuators])

        self._holding, check = holding_forces(rig, pose), SagCheck(rig)
        self._force_radius = _FORCE_RADIUS * check.force_scale(self._holding)
        at = check.check_at_rest(pose, q)
        # Multiplied by the magnitudes of the loads, this bounds each actuator's deflection.
        self._compliance: Array | None = None
        if at and _RESERVE * check.pose_usage <= 1:
            jacobian, of_servos = at.jacobian[0], np.diag(1 / servo_gains(rig))
            worst_deflection = np.maximum(np.abs(jacobian @ at.compliance[0]) @ np.abs(jacobian.T), of_servos)
            offset = np.abs(jacobian @ at.force_compliance[0]) * (control_law_of(rig) == "pd")
            self._compliance = _RESERVE * (
                offset + rig.limits.model_error * at.overshoot[0] * worst_deflection
            )

    def contains(self, q: Array, margins: tuple[float, float], holding: Array) -> bool:
        is_alike = max(self._margin - margins[0], margins[1] - self._margin) <= _MARGIN_RADIUS * self._margin
        return bool(
            is_alike
            and (np.abs(q - self._q) <= self._radius).all()
            and (np.abs(holding - self._holding) <= self._force_radius).all()
        )

    def bounds_sag(self, q: Array, loads: Array) -> bool:
        if self._compliance is None:
            return False
        room = np.minimum(self._max_error, self._half_travel - np.abs(q - self._middle))
        return bool((self._compliance @ loads <= room).all())


_cache: WeakKeyDictionary[Rig, tuple[_Neighbourhood, ...]] = WeakKeyDictionary()


def is_within_sag_bound(
    rig: Rig, pose: Array, q: Array, margins: tuple[float, float], holding: Array, loads: Array
) -> bool:
    """False means only that `SagCheck` must decide.

    `q` and `holding` are the actuators' positions and holding forces at `pose` and the poses near it,
    `margins` their least and greatest singularity margin, and `loads` the largest size of each force.
    """
    cached = _cache.get(rig, ())
    for each in cached:
        if each.contains(q, margins, holding):
            return each.bounds_sag(q, loads)
    radius = [_TRAVEL_RADIUS * (each.travel[1] - each.travel[0]) for each in rig.actuators]
    if q.ndim > 1 and (np.ptp(q, axis=0) > radius).any():
        return False
    new = _Neighbourhood(rig, pose)
    _cache[rig] = (new, *cached)[:_CACHE_SIZE]
    return new.contains(q, margins, holding) and new.bounds_sag(q, loads)
