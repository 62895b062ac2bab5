"""Plans how the rig is enabled: in place, with a short move clear of its limits, or with homing."""

import math
from dataclasses import dataclass

import numpy as np

from pmctl._arrays import Array
from pmctl._bridge.actuator import Actuator
from pmctl._errors import KinematicsError, LinkError, without_remedy
from pmctl._ext.safety.monitor import MEASURED_MARGIN
from pmctl._files.schema import KeyProblem
from pmctl._rig.rig import Rig, blaming_key, spec_of

_REMEDY = "check each actuator's node, sign, zero and gear_ratio, or set homing.method"
_MIN_CLEARANCE = 0.05  # of max_following_error: an actuator this near an end of its travel is moved inwards
_TARGET_CLEARANCE = 0.5  # of max_following_error: how far inwards
_HARD_STOP_FORCE_RATIO = 1.5  # the smallest ratio of the homing force to the weight and friction


@dataclass(frozen=True)
class EnablePlan:
    q: Array
    """Where the actuators rest. With homing (`seeks`), these are raw encoder readings."""
    end: Array
    pose: Array
    """The pose that the rig holds afterwards, with the actuators at `end`."""
    seeks: bool = False

    @property
    def moves(self) -> bool:
        return self.seeks or not np.array_equal(self.q, self.end)


def plan_enable_in_place(
    rig: Rig, q: Array, known_pose: Array | None = None, guess: Array | None = None, met_limit: bool = False
) -> EnablePlan:
    """Plan for a rig whose actuator positions are known. One that `met_limit` is moved well clear of it."""
    for actuator, position in zip(rig.actuators, q, strict=True):
        if not _clearance(actuator, position) >= -1:
            raise LinkError(_out_of_travel_message(actuator, position))
    try:
        pose = rig.mechanism.forward_kinematics(q, guess) if known_pose is None else known_pose
    except KinematicsError as error:
        raise LinkError(
            f"the drives read q = {q.round(6).tolist()}, but {without_remedy(error)}; {_REMEDY}"
        ) from None
    margin, least = rig.mechanism.singularity_margin(pose), rig.limits.min_singularity_margin
    if margin < MEASURED_MARGIN * least:
        raise LinkError(
            f"the rig rests too near a singularity, at a margin of {margin:.3g}, below "
            f"{MEASURED_MARGIN * least:g}; move it towards home by hand"
        )
    clearance = _TARGET_CLEARANCE if met_limit else _MIN_CLEARANCE
    if _is_clear(rig, pose, clearance, 1.0) or np.array_equal(pose, rig.mechanism.home):
        return EnablePlan(q, q, pose)
    pose = _clear_pose_towards_home(rig, pose)
    return EnablePlan(q, rig.mechanism.inverse_kinematics(pose), pose)


def plan_enable_with_homing(rig: Rig, readings: Array) -> EnablePlan:
    pose = homed_pose(rig)
    return EnablePlan(readings, rig.mechanism.inverse_kinematics(pose), pose, seeks=True)


def homed_pose(rig: Rig) -> Array:
    """The pose at which homing ends. Raise an error if homing cannot work with this rig file."""
    mechanism, homing = rig.mechanism, spec_of(rig).homing
    with blaming_key(rig):
        try:
            pose = mechanism.forward_kinematics([each.home_position or 0.0 for each in rig.actuators])
            if mechanism.singularity_margin(pose) < rig.limits.min_singularity_margin:
                raise KinematicsError("it is too near a singularity")
        except KinematicsError as error:
            raise KeyProblem(
                ("homing",),
                "the rig cannot be assembled at its actuators' home_position: "
                f"{without_remedy(error)}; move them",
            ) from None

        # During homing the pose is unknown, so there is no feedforward and the servos carry the weight.
        weights = np.abs(mechanism.inverse_dynamics([pose, mechanism.home], 0 * pose, 0 * pose)).max(0)
        for actuator, weight in zip(rig.actuators, weights, strict=True):
            force, unit = homing.force * actuator.max_force, actuator.force_unit
            least = _HARD_STOP_FORCE_RATIO * (weight + actuator.coulomb_friction)
            most = actuator.kp * actuator.max_following_error
            if not least <= force < most:
                raise KeyProblem(
                    ("homing", "force"),
                    f"it equals {force:.3g} {unit} for {actuator.name}, which needs {least:.3g} {unit} to "
                    "distinguish a hard stop from its load, "
                    f"and gives {most:.3g} {unit} at max_following_error; "
                    f"choose a fraction of max_force between the two",
                )
    return pose if _is_clear(rig, pose, _TARGET_CLEARANCE, 1.0) else _clear_pose_towards_home(rig, pose)


def _clearance(actuator: Actuator, position: float) -> float:
    """The distance to the nearer end of the travel, in units of max_following_error."""
    return min(position - actuator.travel[0], actuator.travel[1] - position) / actuator.max_following_error


def _is_clear(rig: Rig, pose: Array, clearance: float, margins: float) -> bool:
    q = rig.mechanism.inverse_kinematics(pose)
    return bool(
        min(map(_clearance, rig.actuators, q)) >= clearance
        and rig.mechanism.singularity_margin(pose) >= margins * rig.limits.min_singularity_margin
    )


def _clear_pose_towards_home(rig: Rig, pose: Array) -> Array:
    """The first pose on the way home that is well clear of the ends of travel and of singularities."""
    home = rig.mechanism.home
    for share in np.geomspace(1e-3, 1, 80):
        nearer: Array = pose + share * (home - pose)
        try:
            if _is_clear(rig, nearer, _TARGET_CLEARANCE, 1.2):
                break
        except KinematicsError as error:
            raise LinkError(
                "the rig cannot move into its workspace from where it rests: "
                f"{without_remedy(error)}; move it by hand"
            ) from None
    return nearer


def _out_of_travel_message(actuator: Actuator, position: float) -> str:
    (lowest, highest), unit = actuator.travel, actuator.unit
    remedy = f"move it back by hand, or {_REMEDY}"
    if actuator.revolute and math.isfinite(position):
        turns = round((position - (lowest + highest) / 2) / math.tau)
        if turns and lowest <= position - turns * math.tau <= highest:
            zero = math.degrees(actuator.zero - turns * math.tau)
            remedy = (
                f"its encoder started {abs(turns)} turn(s) off: restart its drive, "
                f'or set zero = "{zero:g} deg"'
            )
    return (
        f"{actuator.name} reads {position:.6g} {unit}, outside its travel of {lowest:.6g} to {highest:.6g} "
        f"{unit}; {remedy}"
    )
