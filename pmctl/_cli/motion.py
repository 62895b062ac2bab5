"""The motion that MOTION, --relative, --smooth, --retime and --reserve ask for."""

from argparse import Namespace

from pmctl._errors import InputError
from pmctl._motion.motion import Motion
from pmctl._plan.retime.retime import RESERVE, retime
from pmctl._rig.rig import ONLY_CSV, ONLY_ROWS, Rig, read_motion


def chosen_motion(rig: Rig, arguments: Namespace, duration: float | None = None) -> Motion:
    if arguments.reserve is not None and not arguments.retime:
        raise InputError("--reserve has no effect by itself; add --retime")
    if arguments.motion is not None:
        motion = read_motion(rig, arguments.motion, arguments.smooth, arguments.relative)
    elif arguments.relative:
        raise InputError(f"--relative: {ONLY_ROWS}")
    elif arguments.smooth is None:
        motion = rig.demo
    else:
        raise InputError(f"--smooth: {ONLY_CSV}")
    if not arguments.retime:
        return motion
    reserve = RESERVE if arguments.reserve is None else arguments.reserve
    return retime(rig, motion, repeated=duration is not None, reserve=reserve)
