"""What the actuators need at points of a path, as functions of the time law's x, x' and x''.

With ' for d/du:
    qd = q' sqrt(x)      qdd = q'' x + q' x' / 2      jerk = sqrt(x) (q''' x + 3 q'' x' / 2 + q' x'' / 2)
The force is linear in x, x' and sqrt(x), the last from viscous friction.
"""

import numpy as np

from pmctl._arrays import Array
from pmctl._motion.motion import Motion
from pmctl._plan.forces import rotor_and_friction_forces
from pmctl._plan.retime.grid import Grid
from pmctl._plan.retime.uniform import UsableLimits
from pmctl._rig.rig import expected_wrench

_PERTURBATION = 1e-3  # of a span, for the third derivative
_SHORTEST_SPAN = 1e-4  # s; it bounds x where the path almost stands still


class Constraints:
    """Each value is a fraction of its limit. The axes are the span, the point in it, and the constraint.

    The constraints are the speed, and then each actuator's acceleration, each force and each jerk.
    """

    def __init__(self, usable: UsableLimits, path: Motion, grid: Grid, count: int, jerk_time: float) -> None:
        rig, fractions = usable.rig, np.linspace(0, 1, count)
        mechanism, shape = rig.mechanism, (len(grid.starts), count, len(rig.actuators))
        self.basis, self._terms = grid.basis(fractions), grid.terms
        self.weights = grid.widths[:, None] * np.convolve(np.ones(count - 1), [0.5, 0.5]) / (count - 1)

        pose, tangent, curvature = path.sample(grid.places(fractions).ravel())
        _, q1, q2 = mechanism.actuator_motion(pose, tangent, curvature)
        inward = np.where(fractions < 0.5, _PERTURBATION, -_PERTURBATION)
        perturbed = mechanism.actuator_motion(*path.sample(grid.places(fractions + inward).ravel()))[2]
        q3 = (perturbed - q2) / (grid.widths[:, None] * inward).reshape(-1, 1)

        still, armature = np.zeros_like(pose), np.array([each.armature for each in rig.actuators])
        holding = mechanism.inverse_dynamics(pose, still, still, expected_wrench(rig))
        by_x = (
            mechanism.inverse_dynamics(pose, tangent, curvature, expected_wrench(rig))
            - holding
            + armature * q2
        )
        by_slope = (
            mechanism.inverse_dynamics(pose, still, tangent, expected_wrench(rig)) - holding + armature * q1
        ) / 2
        viscous = q1 * [each.viscous_friction for each in rig.actuators]
        coulomb = (
            rotor_and_friction_forces(rig, q1, np.zeros_like(q1)) - viscous
        )  # it hardly depends on the speed

        q1, q2, q3 = (each.reshape(shape) for each in (q1, q2, q3))
        most, force = usable.of("max_acceleration"), usable.of("max_force")
        speed = (q1**2 / usable.of("max_speed") ** 2).max(axis=2)
        self._speed = np.maximum(speed, np.minimum((_SHORTEST_SPAN / grid.widths[:, None]) ** 2, 0.25))
        self._acceleration = np.array([q2, q1 / 2]) / most
        self._force = np.reshape([by_x, by_slope, viscous, holding + coulomb], (4, *shape)) / force
        self._jerk = np.array([q3, 1.5 * q2, q1 / 2]) / most * jerk_time
        # The jerk may stay as large as it is with uniform scaling, where x = 1.
        self._jerk /= np.maximum(1.0, np.abs(self._jerk[0]).max(axis=(1, 2), keepdims=True))

        actuators = shape[2]
        self.forces = slice(1 + actuators, 1 + 2 * actuators)
        self.limited = slice(1 + 2 * actuators)
        """The hard constraints: all except the jerk."""

    def evaluate(self, law: Array) -> Array:
        """x, x' and x'' at each point."""
        state: Array = np.einsum("snik,sk->sni", self.basis, law[self._terms])
        return state

    def at(self, state: Array) -> tuple[Array, Array]:
        """The values, and their derivatives by `state`, which has x, x' and x'' along its last axis."""
        x, slope, curve = (state[..., k, None] for k in range(3))
        root, a, f, j = np.sqrt(x), self._acceleration, self._force, self._jerk
        jerk, zero = j[0] * x + j[1] * slope + j[2] * curve, np.zeros_like(j[0])
        speed = self._speed[..., None]
        shares = [
            speed * x,
            a[0] * x + a[1] * slope,
            f[0] * x + f[1] * slope + f[2] * root + f[3],
            root * jerk,
        ]
        gradients = [
            [speed, a[0], f[0] + f[2] / (2 * root), root * j[0] + jerk / (2 * root)],
            [zero[..., :1], a[1], f[1], root * j[1]],
            [zero[..., :1], zero, zero, root * j[2]],
        ]
        return np.concatenate(shares, -1), np.stack([np.concatenate(each, -1) for each in gradients], -2)
