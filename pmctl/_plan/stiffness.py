"""How stiffly the drives' servos hold a pose under load, and how far the rig sags there.

With tau(x) the force that holds the pose x, the stiffness is K = J^T (Kp J + dtau/dx). The second term is
the load's: gravity, payload and wrench. It is dG/dx less the change of J^T at constant tau, also where
actuators are redundant. Towards a singularity it can cancel the servos' term, and the rig then buckles.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pmctl._arrays import Array
from pmctl._errors import KinematicsError
from pmctl._ext.model.mechanism import margins_and_q
from pmctl._plan.forces import holding_forces
from pmctl._rig.rig import Rig, control_law_of

_PERTURBATION = 1e-7  # m or rad
_SOFTEST = 1e-9  # of max_force / max_following_error: it replaces a kp of zero
_MIN_EIGENVALUE = 1e-3  # this keeps the compliance finite where the rig buckles
_NEWTON_STEPS = 2
_LINEAR = 0.02  # a load that changes the stiffness by less than this fraction needs no Newton step


def servo_gains(rig: Rig) -> Array:
    return np.array(
        [each.kp or _SOFTEST * each.max_force / each.max_following_error for each in rig.actuators]
    )


class Stiffness:
    """The stiffness of the loaded rig, at a batch of poses."""

    def __init__(self, rig: Rig, poses: Array, kp: Array) -> None:
        count, dof = poses.shape
        perturbed = poses[:, None] + _PERTURBATION * np.eye(dof + 1, dof, -1)
        forces = holding_forces(rig, perturbed.reshape(-1, dof)).reshape(count, dof + 1, -1)
        self.holding, self.jacobian = forces[:, 0], rig.mechanism.jacobian(poses)
        load = (forces[:, 1:] - forces[:, :1]) @ self.jacobian / _PERTURBATION

        # K v = lambda J^T Kp J v, through J^T Kp J = R^T R. So lambda has no unit, and is 1 without a load.
        unscale = np.linalg.inv(np.linalg.qr(np.sqrt(kp)[:, None] * self.jacobian, "r"))
        scaled = unscale.swapaxes(1, 2) @ load @ unscale
        changes, vectors = np.linalg.eigh((scaled + scaled.swapaxes(1, 2)) / 2)
        modes = unscale @ vectors

        self.ratio: Array = 1 + changes[:, 0]
        """The smallest lambda."""
        self.overshoot: Array = np.clip(2 - self.ratio, 1, 2)[:, None]
        """A factor on the linear deflection: a softened rig softens further as it sags, and overshoots."""
        self.weakest_mode: Array = modes[:, :, 0]
        self.is_linear = bool(np.abs(changes).max() < _LINEAR)
        self.compliance = modes / np.maximum(1 + changes, _MIN_EIGENVALUE)[:, None] @ modes.swapaxes(1, 2)
        """The inverse of K."""
        self.force_compliance = self.compliance @ self.jacobian.swapaxes(1, 2)
        """The change of pose for a unit of each actuator's force."""

    def deflection(self, forces: Array) -> Array:
        return times(self.force_compliance, forces)

    def worst_deflection(self, loads: Array, rows: Array | None = None) -> Array:
        """How far the pose, or `rows` times it, can move if these loads are wrong by their whole size.

        Loads that balance in the model need not balance in the rig, so each counts with its worst sign:
        either each actuator's, or each coordinate's.
        """
        of_forces, of_coordinates = self.force_compliance, self.compliance
        if rows is not None:
            of_forces, of_coordinates = rows @ of_forces, rows @ of_coordinates
        generalised = times(self.jacobian.swapaxes(1, 2), loads)
        worst_deflection: Array = self.overshoot * np.maximum(
            times(np.abs(of_forces), np.abs(loads)), times(np.abs(of_coordinates), np.abs(generalised))
        )
        return worst_deflection


@dataclass(frozen=True)
class Equilibrium:
    """Where the rig settles when the reference stands at each of a batch of poses."""

    stiffness: Stiffness
    """The stiffness at the pose where it settles."""
    ratio: Array
    """The least stiffness ratio on the way there; minus infinity if it passes a singularity."""
    offset: Array
    """The deflection of the pose, caused by the load that the control law does not feed forward."""
    q_offset: Array

    @classmethod
    def of(cls, rig: Rig, poses: Array, kp: Array) -> Self:
        at = Stiffness(rig, poses, kp)
        if control_law_of(rig) != "pd":
            return cls(at, at.ratio, np.zeros_like(poses), np.zeros_like(at.holding))

        # The servos bear the whole load: Newton's method on J^T (Kp (q_reference - q) - tau) = 0.
        ratio, offset, shift = at.ratio, -at.deflection(at.holding), np.zeros_like(poses)
        q_reference, q_shift = rig.mechanism.inverse_kinematics(poses), np.zeros_like(at.holding)
        for _ in range(0 if at.is_linear else _NEWTON_STEPS):
            margins, _ = margins_and_q(rig.mechanism, poses + offset)
            is_regular = margins.min(axis=1) > rig.limits.min_singularity_margin / 2
            shift = offset * is_regular[:, None]
            try:
                at = Stiffness(rig, poses + shift, kp)
            except KinematicsError:  # at the very edge of its reach
                return cls(at, np.full(len(poses), -np.inf), offset, times(at.jacobian, offset))
            ratio = np.minimum(ratio, np.where(is_regular, at.ratio, -np.inf))
            q_shift = rig.mechanism.inverse_kinematics(poses + shift) - q_reference
            offset = shift - at.deflection(kp * q_shift + at.holding)
        return cls(at, ratio, offset, q_shift + times(at.jacobian, offset - shift))


def times(matrices: Array, vectors: Array) -> Array:
    product: Array = (matrices @ vectors[:, :, None])[:, :, 0]
    return product
