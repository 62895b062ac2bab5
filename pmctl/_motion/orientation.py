"""From R = Rz(yaw) Ry(pitch) Rx(roll) to a platform's own R = Rx(alpha) Ry(beta) Rz(gamma)."""

import math
import warnings
from typing import Literal

import numpy as np

from pmctl._arrays import Array
from pmctl._errors import KinematicsError
from pmctl._motion.context import MotionContext, PlatformAxes

_Order = Literal["xyz", "XYZ"]

_CONVERGED = 1e-13  # rad
_CLOSE = 1e-9  # rad
_MAX_STEPS = 60


class RollPitchYaw:
    """A platform's pose with each angle replaced by the roll, pitch or yaw about the same axis."""

    def __init__(self, context: MotionContext, platform: PlatformAxes) -> None:
        self._mechanism, self._has_dependent = context.mechanism, platform.has_dependent_angles
        angles = {name: at - 3 for name, at in platform.places.items() if at >= 3}
        self.columns, self.axes = [context.pose.index(name) for name in angles], list(angles.values())
        self.is_same = len(angles) == 1 and not self._has_dependent
        """Whether no conversion is needed: a single rotation is the same in any order."""

        home = self._mechanism.home
        self._euler_home = self._mechanism.tip_pose(home)[3:] if self._has_dependent else np.zeros(3)
        if len(angles) == 3 or not self._has_dependent:
            self._euler_home[self.axes] = home[self.columns]
        self.home = self._euler_home if self.is_same else _roll_pitch_yaw(self._euler_home)
        """All three angles."""

    def to_pose(self, rows: Array) -> Array:
        """Only this platform's angles are changed."""
        if self.is_same:
            return rows
        wanted, poses = np.tile(self.home, (len(rows), 1)), rows.copy()
        wanted[:, self.axes] = rows[:, self.columns]
        poses[:, self.columns] = self._euler(wanted)[:, self.axes]
        if not self._has_dependent:
            return poses

        # The other angles follow from the pose, and change what its own must be.
        others = [axis for axis in range(3) if axis not in self.axes]
        for _ in range(_MAX_STEPS):
            actual = self._mechanism.tip_pose(poses)[:, 3:]
            wanted[:, others] = _roll_pitch_yaw(actual)[:, others]
            step = within_half_a_turn(self._euler(wanted) - actual)[:, self.axes]
            poses[:, self.columns] += step
            if np.abs(step).max() < _CONVERGED:
                break
        for row in np.flatnonzero(np.abs(step).max(axis=1) > _CLOSE)[:1]:
            raise KinematicsError("no pose was found that has these angles", int(row))
        return poses

    def _euler(self, rpy: Array) -> Array:
        """Convert to the platform's Euler angles, and keep the whole turns of the yaw."""
        euler = _reordered(rpy, "xyz", "XYZ")
        near = np.tile(self._euler_home, (len(euler), 1))
        near[:, 2] += math.copysign(1, math.cos(near[0, 0])) * (rpy[:, 2] - self.home[2])
        return np.asarray(near + within_half_a_turn(euler - near))


def from_quaternions(xyzw: Array) -> Array:
    """Roll, pitch and yaw."""
    from scipy.spatial.transform import Rotation  # slow to import

    with warnings.catch_warnings(action="ignore"):  # of gimbal lock
        return np.asarray(Rotation.from_quat(xyzw).as_euler("xyz"))


def within_half_a_turn(angles: Array) -> Array:
    return np.asarray(angles - math.tau * np.round(angles / math.tau))


def _roll_pitch_yaw(euler: Array) -> Array:
    return _reordered(euler, "XYZ", "xyz")


def _reordered(angles: Array, given: _Order, wanted: _Order) -> Array:
    """In SciPy's terms: xyz turns about fixed axes, and XYZ about the body's."""
    from scipy.spatial.transform import Rotation  # slow to import

    with warnings.catch_warnings(action="ignore"):  # of gimbal lock, where preflight refuses the pose
        return np.asarray(Rotation.from_euler(given, angles).as_euler(wanted))
