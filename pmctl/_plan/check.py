"""pmctl.check"""

from typing import Any

from pmctl._motion.motion import Motion
from pmctl._plan.enable_sequence import homed_pose
from pmctl._plan.parking import parking_pose
from pmctl._plan.plan import plan_motion
from pmctl._rig.rig import MotionLike, RigLike, as_motion, as_rig


def retiming_of(motion: Motion) -> dict[str, Any]:
    """What a report says of a retimed motion."""
    return {"retiming": dict(motion._retiming)} if motion._retiming else {}


def check(rig: RigLike, motion: MotionLike | None = None) -> dict[str, Any]:
    """Preflight a motion (by default the demo), and the way to it from home or from where homing ends.

    Returns what `pmctl check --json` prints, or raises `PreflightError`.
    """
    rig = as_rig(rig)
    motion = as_motion(rig, motion)
    parking_pose(rig)
    plan = plan_motion(rig, motion, homed_pose(rig) if rig._spec.homing.seeks else rig.mechanism.home)
    return {
        "ok": True,
        "rig": rig.name,
        "duration": motion.duration,
        **plan.survey.report(),
        "notes": plan.notes,
        **retiming_of(motion),
    }
