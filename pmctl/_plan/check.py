"""pmctl.check"""

from typing import Any

from pmctl._motion.motion import retiming_of
from pmctl._plan.enable_sequence import homed_pose
from pmctl._plan.parking import parking_pose
from pmctl._plan.plan import plan_motion
from pmctl._rig.rig import MotionLike, RigLike, as_motion, as_rig, needs_homing


def check(rig: RigLike, motion: MotionLike | None = None) -> dict[str, Any]:
    """Run the preflight check on a motion, without connecting to the rig.

    The check includes the move to the start, from the home pose or from the pose at which homing ends.

    Args:
        rig: A `Rig`, a catalogue name or a path.
        motion: A `Motion`, a catalogue name or a path. The default is the rig's demo.

    Returns:
        The report that `pmctl check --json` prints, in SI units.

    Raises:
        PreflightError: The motion exceeds a limit.
        InputError: The rig or the motion is invalid.
    """
    rig = as_rig(rig)
    motion = as_motion(rig, motion)
    parking_pose(rig)
    plan = plan_motion(rig, motion, homed_pose(rig) if needs_homing(rig) else rig.mechanism.home)
    return {
        "ok": True,
        "rig": rig.name,
        "duration": motion.duration,
        **plan.limit_check.report(),
        "notes": plan.notes,
        **retiming_of(motion),
    }
