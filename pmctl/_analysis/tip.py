"""Inverse kinematics for the tip. For a stack, the redundancy is used to keep clear of the limits."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.transform import Rotation

from pmctl._arrays import Array, finite_array
from pmctl._errors import InputError, KinematicsError
from pmctl._ext.model.mechanism import margins_and_q, modules_of, pose_scale
from pmctl._rig.rig import Rig, RigLike, as_rig

# Lengths are fractions of the platforms' radius.
_MAX_STEPS, _HALVINGS = 80, 6
_LONGEST_STEP, _LAST_STEP, _PROBE = 0.2, 1e-5, 1e-6
_TOLERANCE, _RELATIVE_DAMPING = 1e-9, 1e-12
_TARGET_WEIGHT, _TRAVEL_WEIGHT, _HOME_WEIGHT, _DAMPING = 1e3, 2.0, 0.3, 1.0


def resolve_tip(rig: RigLike, target: ArrayLike, guess: ArrayLike | None = None) -> Array:
    """Find a pose that puts the tip at a target.

    A stack has many such poses. The search is local, and prefers one that has the actuators near the middle
    of their travel and each module far from its singularities.

    Args:
        target: (x, y, z, alpha, beta, gamma), or (x, y, z) for any orientation, or a batch of either.
        guess: The pose at which the search starts, by default home.

    Returns:
        The pose, shape (n,), or a batch of poses.

    Raises:
        KinematicsError: No pose was found within the travel and the minimum singularity margin.
    """
    rig, targets = as_rig(rig), finite_array("target", target)
    if targets.ndim not in (1, 2) or targets.shape[-1] not in (3, 6):
        raise InputError(
            f"target has shape {targets.shape}: give x, y and z, with or without the three angles"
        )
    start = rig.mechanism.home if guess is None else finite_array("guess", guess)
    if start.ndim != 1 or not rig.mechanism.singularity_margin(start) > 0:
        raise InputError(
            "guess is not a pose on the same side of the singularities as home: give one, or leave it out"
        )
    poses, found = TipSolver(rig).solve(np.atleast_2d(targets), start)
    if not found.all():
        first = int(found.argmin())
        nearest = rig.mechanism.tip_pose(poses[first])[: targets.shape[-1]].round(4).tolist()
        raise KinematicsError(
            f"no pose within the travel and the singularity margin was found: the search ended at "
            f"{nearest}; choose a target nearer to home, or give a guess",
            first if targets.ndim == 2 else None,
        )
    return poses.reshape(*targets.shape[:-1], -1)


def within_limits(rig: Rig, poses: Array, min_margin: float) -> tuple[NDArray[np.bool_], Array]:
    """Whether each pose is within the travel and above the margin; and its margin, -2 if out of reach."""
    margins, q = margins_and_q(rig.mechanism, poses)
    lowest, highest = np.transpose([actuator.travel for actuator in rig.actuators])
    margin = margins.min(axis=-1)
    return ((lowest <= q) & (q <= highest)).all(axis=-1) & (margin > min_margin), margin


class TipSolver:
    """Weighted Gauss-Newton on a batch.

    The tip error has a large weight, secondary objectives a small one.
    """

    def __init__(self, rig: Rig) -> None:
        self._rig, self._mechanism, modules = rig, rig.mechanism, modules_of(rig.mechanism)
        self._radius = float(np.mean([module.radius for module in modules]))
        self._unit = self._radius / pose_scale(self._mechanism)  # of each coordinate
        self._travel = np.array([actuator.travel for actuator in rig.actuators])
        self._home_margins = margins_and_q(self._mechanism, self._mechanism.home)[0]

        # Each objective depends on one module, so one finite difference serves a coordinate of every module.
        levels = np.arange(len(modules))
        of_coordinate = np.repeat(levels, [module.dof for module in modules])
        of_objective = np.concatenate(
            [of_coordinate, np.repeat(levels, [module.actuators for module in modules]), levels]
        )
        self._depends = of_objective[:, None] == of_coordinate
        self._place = np.concatenate([np.arange(module.dof) for module in modules])

    def solve(self, targets: Array, start: Array) -> tuple[Array, NDArray[np.bool_]]:
        """The poses, and whether each reaches its target within the limits."""
        poses, active = np.tile(start, (len(targets), 1)), np.arange(len(targets))
        for _ in range(_MAX_STEPS):
            error, rows = self._tip_error(poses[active], targets[active])
            objectives, gradients = self._linearized_objectives(poses[active])
            system = np.concatenate([_TARGET_WEIGHT * rows, gradients], axis=1)
            wanted = np.concatenate([_TARGET_WEIGHT * error, -objectives], axis=1)[..., None]
            # Near the workspace boundary the gradients are so large that rounding would lose a constant
            # damping.
            normal = system.swapaxes(1, 2) @ system
            normal += (_DAMPING + _RELATIVE_DAMPING * normal) * np.eye(len(start))
            moved = self._line_search(
                poses, active, np.linalg.solve(normal, system.swapaxes(1, 2) @ wanted)[..., 0]
            )
            active = active[moved > _LAST_STEP]
            if not len(active):
                break

        for _ in range(3):  # remove the small error that the objectives have caused
            error, rows = self._tip_error(poses, targets)
            self._line_search(
                poses, np.arange(len(poses)), (np.linalg.pinv(rows, 1e-9) @ error[..., None])[..., 0]
            )
        fits = np.abs(self._tip_error(poses, targets)[0]).max(axis=1, initial=0) < _TOLERANCE
        return poses, fits & within_limits(self._rig, poses, self._rig.limits.min_singularity_margin)[0]

    def _tip_error(self, poses: Array, targets: Array) -> tuple[Array, Array]:
        """The error from the tip to the target, and the tip's Jacobian."""
        tip, width = self._mechanism.tip_pose(poses), targets.shape[1]
        error = targets - tip[:, :width]
        if width == 6 and len(poses):
            wanted, present = (
                Rotation.from_euler("XYZ", targets[:, 3:]),
                Rotation.from_euler("XYZ", tip[:, 3:]),
            )
            error[:, 3:] = (wanted * present.inv()).as_rotvec()
        scale = np.repeat([self._radius, 1.0], 3)[:width]
        return error / scale, self._mechanism.tip_jacobian(poses)[:, :width] * self._unit / scale[:, None]

    def _objectives(self, poses: Array) -> Array:
        """The secondary objectives: near home, near mid-travel, far from singularities.

        Each is best at zero.
        """
        margins, q = margins_and_q(self._mechanism, poses)
        used = (2 * q - self._travel.sum(axis=1)) / np.diff(self._travel)[:, 0]
        lost = np.maximum(0, self._home_margins / np.maximum(margins, 1e-6) - 1)
        return np.hstack(
            [_HOME_WEIGHT * (poses - self._mechanism.home) / self._unit, _TRAVEL_WEIGHT * used**3, lost]
        )

    def _linearized_objectives(self, poses: Array) -> tuple[Array, Array]:
        objectives = self._objectives(poses)
        probes = [
            self._objectives(poses + _PROBE * self._unit * (self._place == k))
            for k in range(self._place.max() + 1)
        ]
        gradients = (np.stack(probes, axis=-1) - objectives[..., None]) / _PROBE
        return objectives, gradients[..., self._place] * self._depends

    def _line_search(self, poses: Array, active: NDArray[np.intp], steps: NDArray[Any]) -> Array:
        """Shorten each step until it crosses no singularity, take it, and return its length."""
        lengths = np.abs(steps).max(axis=1, initial=1e-300)
        shares = np.minimum(1, _LONGEST_STEP / lengths)
        left = np.arange(len(active))
        for _ in range(_HALVINGS):
            trials = poses[active[left]] + shares[left, None] * steps[left] * self._unit
            regular = margins_and_q(self._mechanism, trials)[0].min(axis=1) > 1e-4
            poses[active[left[regular]]], left = trials[regular], left[~regular]
            shares[left] /= 2
        shares[left] = 0
        moved: Array = shares * lengths
        return moved
