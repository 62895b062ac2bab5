"""Random targets throughout a rig's workspace, and what the simulated rig truly does when sent there."""

from dataclasses import dataclass

import numpy as np

import pmctl
from pmctl._ext.model.mechanism import margins_and_q
from pmctl._files.units import ANGLE
from pmctl._fit.workspace import reach_from_home
from pmctl._rig.rig import pose_coordinates
from support import connect, true_pose

BASIC_LIMITS = {"reach", "singularity", "travel", "speed", "acceleration", "force"}
POSITION_TOLERANCE, ANGLE_TOLERANCE = 0.005, 0.03  # m, rad
HOLD = 1.0  # s


def random_poses(rig, count, seed=0, steps=400):
    """Uniform within the travel and the singularity margin: the ends of random walks from home."""
    random, mechanism = np.random.default_rng([seed, *rig.name.encode()]), rig.mechanism
    lowest, highest = np.transpose([each.travel for each in rig.actuators])
    down, up = reach_from_home(rig)
    poses = np.tile(mechanism.home, (count, 1))
    for _ in range(steps):
        tried = poses + random.normal(size=poses.shape) * (up - down) / (2 * len(up))
        margins, q = margins_and_q(mechanism, tried)
        is_inside = (margins >= rig.limits.min_singularity_margin).all(1)
        is_inside &= ((lowest <= q) & (q <= highest)).all(1)
        poses[is_inside] = tried[is_inside]
    return poses


@dataclass
class Outcome:
    refused: frozenset[str] = frozenset()
    fault: str | None = None
    position_error: float = 0.0
    angle_error: float = 0.0

    @property
    def is_held(self):
        is_near = self.position_error <= POSITION_TOLERANCE and self.angle_error <= ANGLE_TOLERANCE
        return is_near and not (self.refused or self.fault)


def send(name, target, seed, controller="feedforward"):
    """From home. `seed` draws the simulated rig's errors. The error is the largest during the hold."""
    errors = []
    try:
        with connect(name, {"simulation.seed": seed}, controller=controller) as robot:
            robot.move_to(target)
            for _ in range(10):
                robot.sleep(HOLD / 10)
                errors.append(np.abs(true_pose(robot) - target))
    except pmctl.PreflightError as refusal:
        return Outcome(refused=frozenset(each.limit for each in refusal.violations))
    except pmctl.FaultError as error:
        return Outcome(fault=error.fault)
    is_angle = np.array([unit is ANGLE for unit in pose_coordinates(robot.rig).dimensions.values()])
    return Outcome(position_error=np.max(errors * ~is_angle), angle_error=np.max(errors * is_angle))
