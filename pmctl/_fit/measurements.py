"""Actuator readings with externally measured poses, and what a model expects those poses to be."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pmctl._arrays import Array
from pmctl._errors import InputError
from pmctl._ext.model.mechanism import Mechanism, actuator_scale, margins_and_q, modules_of, pose_scale
from pmctl._files.table import read_table
from pmctl._files.units import ANGLE, LENGTH, Dimension
from pmctl._rig.rig import Rig, pose_coordinates, spec_of

MAX_ROWS = 5000
_TIP = ("x", "y", "z", "alpha", "beta", "gamma")
_MEASUREMENT_WEIGHT = 10.0  # of a measured pose, relative to an encoder reading
_LONGEST_STEP = 0.5  # of the platform's radius
_MIN_MARGIN = 1e-3
_PERTURBATION = 1e-6  # m or rad
_CONVERGED = 1e-8  # m
_MAX_STEPS = 60


@dataclass(frozen=True, eq=False)
class MeasuredCoordinates:
    """The coordinates that can be measured, by their index in the pose followed by the tip's six."""

    places: dict[str, int]
    dimensions: dict[str, Dimension]

    @classmethod
    def of(cls, rig: Rig) -> "MeasuredCoordinates":
        """The pose; then the coordinates that depend on it, or a stack's tip."""
        pose, platform = dict(pose_coordinates(rig).dimensions), spec_of(rig).platform
        tip = {name: platform.places[name] for name in platform.dependent} if platform else {}
        tip = tip if platform else {name: k for k, name in enumerate(_TIP)}
        return cls(
            {name: k for k, name in enumerate(pose)} | {name: len(pose) + k for name, k in tip.items()},
            pose | {name: LENGTH if k < 3 else ANGLE for name, k in tip.items()},
        )

    def only(self, names: list[str]) -> "MeasuredCoordinates":
        return MeasuredCoordinates(
            {name: self.places[name] for name in names}, {name: self.dimensions[name] for name in names}
        )

    @property
    def is_angle(self) -> NDArray[np.bool_]:
        return np.array([each is ANGLE for each in self.dimensions.values()])

    def read(self, mechanism: Mechanism, poses: Array) -> Array:
        return np.hstack([poses, mechanism.tip_pose(poses)])[:, list(self.places.values())]

    def slopes(self, mechanism: Mechanism, poses: Array) -> Array:
        """The derivatives with respect to the pose coordinates, along the last axis."""
        here, perturbations = self.read(mechanism, poses), _PERTURBATION * np.eye(poses.shape[1])
        return (
            np.dstack([self.difference(self.read(mechanism, poses + each), here) for each in perturbations])
            / _PERTURBATION
        )

    def difference(self, first: Array, second: Array) -> Array:
        """Subtract, and wrap the angles: an instrument may give 359 degrees for -1."""
        change = first - second
        return change - self.is_angle * 2 * np.pi * np.round(change / (2 * np.pi))


@dataclass(frozen=True, eq=False)
class Measurements:
    path: Path
    observed: MeasuredCoordinates
    q: Array
    measured: Array
    lines: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.q)

    def __getitem__(self, rows: NDArray[np.bool_]) -> "Measurements":
        return replace(self, q=self.q[rows], measured=self.measured[rows], lines=self.lines[rows])


def actuator_columns(rig: Rig) -> dict[str, Dimension]:
    """The headings of the actuators' columns. One that has a coordinate's name gets the prefix q_."""
    taken = {name.lower() for name in MeasuredCoordinates.of(rig).places}
    return {
        "q_" * (each.name.lower() in taken) + each.name: ANGLE if each.revolute else LENGTH
        for each in rig.actuators
    }


def read_measurements(rig: Rig, path: Path) -> Measurements:
    observed, actuators = MeasuredCoordinates.of(rig), actuator_columns(rig)
    table = read_table(path, actuators | observed.dimensions, optional=observed.dimensions)
    found = [name for name in observed.places if name in table.columns]
    if not found:
        raise InputError(
            f"{path}: no column holds a measured coordinate; add some of {', '.join(observed.places)}"
        )
    if len(table.lines) > MAX_ROWS:
        raise InputError(
            f"{path}: it has {len(table.lines)} rows; keep at most {MAX_ROWS}, one for each pose"
        )
    q, measured = (np.column_stack([table.columns[name] for name in names]) for names in (actuators, found))
    return Measurements(path, observed.only(found), q, measured, np.array(table.lines))


def best_fit_poses(
    mechanism: Mechanism, observed: MeasuredCoordinates, q: Array, measured: Array, guess: Array
) -> Array:
    """The reachable poses that best match the measurements, and in other directions, the readings.

    Forward kinematics cannot be used: while the geometry is still wrong, it may have no solution.
    """
    poses, scale, weights = (
        guess.copy(),
        actuator_scale(mechanism),
        _MEASUREMENT_WEIGHT * np.where(observed.is_angle, pose_scale(mechanism).min(), 1.0),
    )
    longest = _LONGEST_STEP * np.array([module.radius for module in modules_of(mechanism)]).min()
    for _ in range(_MAX_STEPS):
        slopes = np.hstack(
            [mechanism.jacobian(poses) * scale[:, None], observed.slopes(mechanism, poses) * weights[:, None]]
        )
        gaps = np.hstack(
            [
                (q - mechanism.inverse_kinematics(poses)) * scale,
                observed.difference(measured, observed.read(mechanism, poses)) * weights,
            ]
        )
        step = (np.linalg.pinv(slopes) @ gaps[..., None])[..., 0]
        step *= longest / np.abs(step * pose_scale(mechanism)).max(1, keepdims=True).clip(longest)
        for share in (0.5, 0.5, 0.5, 0.25, 0.0):
            step[(margins_and_q(mechanism, poses + step)[0] <= _MIN_MARGIN).any(1)] *= share
        poses += step
        if np.abs(step * pose_scale(mechanism)).max() < _CONVERGED:
            break
    return poses
