"""Moves each axis a little, to see that its motor, its encoder and the rig file agree."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pmctl._arrays import Array
from pmctl._doctor.finding import Finding, advice, ok, problem
from pmctl._errors import PreflightError
from pmctl._files.units import LENGTH
from pmctl._rig.rig import Rig, needs_homing, pose_coordinates
from pmctl._run.robot import Robot

SHARE = 0.03  # of the travel
_TIGHTER = 0.4  # times max_following_error, so that a wrong axis does not get far
_MOVE_TIME, _SETTLING = 1.0, 0.2  # s
_SIZES = (1, -1, 0.3, -0.3, 0.1, -0.1)  # of SHARE; the first that passes preflight is taken

AskUser = Callable[[str], bool | None]
"""Asks the person at the rig, who may not answer."""


def with_tighter_following_error(rig: Rig) -> Rig:
    if needs_homing(rig):  # homing needs the whole following error, to build up its force
        return rig
    leashed = copy.copy(rig)
    leashed.actuators = tuple(
        replace(each, max_following_error=_TIGHTER * each.max_following_error) for each in rig.actuators
    )
    return leashed


def nudge_all(robot: Robot, ask_user: AskUser, should_stop: Callable[[], bool]) -> Iterator[Finding]:
    """Move each axis in turn, and report on it. A fault raises its error."""
    rig, start, is_unconfirmed = robot.rig, robot.state.pose_reference, False
    for i, actuator in enumerate(rig.actuators):
        before = robot.state.q
        pose = _move_aside(robot, start, i)
        if should_stop():
            return
        if pose is None:
            yield advice("wiring", f"{actuator.name} has no room to move", "start nearer to home")
            continue

        robot.sleep(_SETTLING)
        state = robot.state
        wanted, moved = (
            rig.mechanism.inverse_kinematics([start, pose])[:, i] @ [-1, 1],
            state.q[i] - before[i],
        )
        weight = rig.mechanism.inverse_dynamics(pose, 0 * pose, 0 * pose)[i]
        fix_sign = "negate its `sign`, and check its `zero`"
        if not 0.5 < moved / wanted < 1.5:
            message = f"{actuator.name} moved {moved:.3g} {actuator.unit}, not {wanted:.3g} {actuator.unit}"
            yield problem("wiring", message, "look for a brake or a jam, and check its gains")
        elif (
            abs(weight) > 3 * actuator.coulomb_friction + 0.01 * actuator.max_force
            and state.tau[i] / weight < -0.5
        ):
            message = f"{actuator.name} holds the weight by pushing the wrong way"
            yield problem("wiring", message, f"{fix_sign}; or the direction of `gravity`")
        elif (seen := ask_user(_question(rig, pose, i, float(wanted)))) is False:
            message = f"{actuator.name} did not move as the rig file says"
            remedy = (
                f"if it went the other way, {fix_sign}; "
                "if another moved, correct the order of [actuators] or their `node`"
            )
            yield problem("wiring", message, remedy)
        else:
            is_unconfirmed |= seen is None
            yield ok("wiring", f"the motor and the encoder of {actuator.name} agree")
        if should_stop():
            return
        robot.move_to(start, _MOVE_TIME)
    if is_unconfirmed:
        yield advice(
            "wiring",
            "an axis whose motor and encoder are both swapped or reversed may be found only by watching it",
            "run --nudge once without --yes, watch, and answer",
        )


def _move_aside(robot: Robot, start: Array, i: int) -> Array | None:
    """Move actuator i a little, and return the pose, or None. Redundant actuators move with it."""
    mechanism, (lowest, highest) = robot.rig.mechanism, robot.rig.actuators[i].travel
    jacobian = mechanism.jacobian(start)
    way = np.linalg.pinv(jacobian)[:, i]
    for size in _SIZES:
        pose: Array = start + size * SHARE * (highest - lowest) * way
        try:
            robot.move_to(pose, _MOVE_TIME)
        except PreflightError:
            continue
        return pose
    return None


def _question(rig: Rig, pose: Array, i: int, travel: float) -> str:
    actuator, dimensions = rig.actuators[i], pose_coordinates(rig).dimensions
    push = (
        np.sign(travel) * rig.mechanism.jacobian(pose)[i] * [each is LENGTH for each in dimensions.values()]
    )
    ways = [
        f"{'+' if part > 0 else '-'}{name}"
        for name, part in zip(dimensions, push, strict=True)
        if abs(part) > 0.5 * np.abs(push).max()
    ]
    size = f"{np.degrees(abs(travel)):.1f} deg" if actuator.revolute else f"{1e3 * abs(travel):.1f} mm"
    towards = f", taking its joint on the platform towards {' and '.join(ways)}" * bool(ways)
    return f"Did {actuator.name} move by about {size}{towards}?"
