"""What a motion file needs to know of its rig."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pmctl._arrays import Array
from pmctl._errors import KinematicsError
from pmctl._ext.model.mechanism import Mechanism
from pmctl._files.coordinates import Coordinates


@dataclass(frozen=True)
class PlatformAxes:
    prefix: str
    """The prefix of its coordinates' names, in a stack."""
    places: Mapping[str, int]
    """The index of each of its pose coordinates in (x, y, z, alpha, beta, gamma)."""
    has_dependent_angles: bool


@dataclass(frozen=True)
class MotionContext:
    mechanism: Mechanism
    pose: Coordinates
    platforms: Sequence[PlatformAxes]
    actuators: Coordinates
    travel: Array
    """Each actuator's lowest and highest position."""
    min_margin: float
    gravity: Array
    current_pose: Array
    folder: Path = Path()

    def first_infeasible(self, poses: Array) -> int | None:
        """The first pose that is out of reach or travel, or too near a singularity."""
        try:
            q, margin = self.mechanism.inverse_kinematics(poses), self.mechanism.singularity_margin(poses)
        except KinematicsError as error:
            earlier = self.first_infeasible(poses[: error.sample]) if error.sample else None
            return error.sample or 0 if earlier is None else earlier
        lowest, highest = self.travel.T
        strays = ((q < lowest) | (q > highest)).any(axis=1) | (margin < self.min_margin)
        return int(strays.argmax()) if strays.any() else None
