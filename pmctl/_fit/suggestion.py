"""Chooses the poses to measure for calibration, each for the most information about the geometry."""

from pathlib import Path

import numpy as np

from pmctl._arrays import Array
from pmctl._errors import InputError
from pmctl._files.units import ANGLE
from pmctl._fit.calibration import Sensitivity
from pmctl._fit.geometry_parameters import GeometryParameters, size_of
from pmctl._fit.measurements import MeasuredCoordinates, Measurements, actuator_columns
from pmctl._fit.workspace import is_well_inside, reach_from_home
from pmctl._rig.rig import Rig, pose_coordinates, spec_of

_CANDIDATES = 8  # for each pose that is chosen
_NOISE = 5e-5  # of the rig's size, assumed; for angles, four times that in radians
_SHARES = np.linspace(0, 1, 41)[1:]


def suggested_poses(rig: Rig, count: int, reach: float) -> Array:
    """A greedy D-optimal design. The path to each pose is clear from home, and if possible from the last."""
    mechanism, observed, unknowns = rig.mechanism, MeasuredCoordinates.of(rig), GeometryParameters(rig)
    poses = _candidates(rig, max(200, _CANDIDATES * count), reach)
    if len(poses) < count:
        raise InputError(
            f"{rig.path}: there is no room around home; move [home] away from singularities and the "
            f"ends of travel"
        )
    q, lines = mechanism.inverse_kinematics(poses), np.arange(len(poses))
    perfect = Measurements(Path(), observed, q, observed.read(mechanism, poses), lines)
    at = Sensitivity(unknowns, perfect, np.zeros(len(unknowns)), poses)
    slopes = at.slopes / (_NOISE * np.where(at.kinds == 1, 4.0, size_of(rig)))[:, None]

    covariance, chosen = np.eye(len(unknowns)), list[int]()
    for _ in range(count):
        innovation = np.eye(len(at.kinds)) + slopes @ covariance @ slopes.swapaxes(1, 2)
        gains = np.linalg.slogdet(innovation)[1]
        ranked = [k for k in np.argsort(-gains).tolist() if k not in chosen]
        last = poses[chosen[-1]] if chosen else mechanism.home
        ways = (k for k in ranked if is_well_inside(rig, last + np.outer(_SHARES, poses[k] - last)).all())
        chosen.append(best := next(ways, ranked[0]))
        shared = slopes[best] @ covariance
        covariance -= shared.T @ np.linalg.solve(innovation[best], shared)
    return poses[chosen]


def _candidates(rig: Rig, count: int, reach: float) -> Array:
    home, (down, up), rng = rig.mechanism.home, reach_from_home(rig), np.random.default_rng(0)
    rays = rng.uniform(-1, 1, (count, len(home)))
    rays *= np.where(rays > 0, up, -down) / np.abs(rays).max(1, keepdims=True)
    along = home + _SHARES[:, None, None] * rays
    clear = is_well_inside(rig, along.reshape(-1, len(home))).reshape(len(_SHARES), count)
    furthest = np.logical_and.accumulate(clear).mean(0)
    # Some poses are well inside, because the boundary alone cannot separate a length from an offset.
    poses: Array = home + (reach * furthest * rng.choice([0.5, 1.0, 1.0], count))[:, None] * rays
    return np.compress(furthest > 0, poses, axis=0)


def worksheet(rig: Rig, poses: Array) -> str:
    """A CSV file with the targets, and empty columns for the readings and the measurements."""
    targets = {f"target_{name}": each for name, each in pose_coordinates(rig).dimensions.items()}
    observed = MeasuredCoordinates.of(rig).dimensions
    blank = actuator_columns(rig) | {
        name: each
        for name, each in observed.items()
        if spec_of(rig).platform or f"target_{name}" not in targets
    }
    units = {name: "deg" if each is ANGLE else "mm" for name, each in (targets | blank).items()}
    factors = [each.factor(units[name]) for name, each in targets.items()]
    rows = [",".join(f"{value:.2f}" for value in pose / factors) + "," * len(blank) for pose in poses]
    return "\n".join([",".join(f"{name} [{unit}]" for name, unit in units.items()), *rows, ""])
