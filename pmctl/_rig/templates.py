"""Rig files to start from."""

import math
import re
from pathlib import Path

import numpy as np

from pmctl._errors import InputError
from pmctl._files.schema import suggest
from pmctl._rig.gains import servo_masses
from pmctl._rig.rig import CATALOGUE, load_rig, spec_of

_SERVO = '[servo]\nbandwidth = "{:g} Hz"'
_TO_SETTLE = {
    "link": """
# [link]
# drive = "pmctl"                        # for other drives, see docs/how-to/drives.md
# baud_rate = 1000000                    # for a serial port; for CAN, set bit_rate
""",
    "homing": """
# [homing]                               # without this table, pmctl assumes absolute encoders
# method = "hard-stop"                   # or "switch"; then give each actuator a home_position
""",
    "stop": """
# [stop]                                 # by default the drives switch off at the end of a run,
#                                        # and a platform without brakes falls
# policy = "damp"                        # or "park" or "brake"
""",
}


def listed(*folders: str) -> dict[str, Path]:
    return {path.stem: path for folder in folders for path in sorted((CATALOGUE / folder).glob("*.toml"))}


def templates() -> dict[str, Path]:
    return listed(".", "templates", "chains")


def template_text(name: str, bandwidth: float | None) -> str:
    """The text of a template. Its gains are derived from a bandwidth, so that they follow changes of mass."""
    known = templates()
    if name not in known:
        raise InputError(f"there is no template {name!r}; {suggest(name, known)}")
    text, rig = known[name].read_text(encoding="utf-8"), load_rig(known[name])
    if (given := spec_of(rig).servo) is None:
        gains = np.array([each.kp for each in rig.actuators]) / servo_masses(rig.mechanism, rig.actuators)
        servo = _SERVO.format(bandwidth or round(math.sqrt(gains.min()) / math.tau))
        text = _without_gains(text) + f"\n{servo:49}# kp and kd are computed from this and the masses\n"
    elif bandwidth:
        text = text.replace(_SERVO.format(given.bandwidth), _SERVO.format(bandwidth))

    unsettled = [lines for table, lines in _TO_SETTLE.items() if table not in spec_of(rig).model_fields_set]
    return text + "\n# Review these settings before you run on hardware.\n" + "".join(unsettled)


def _without_gains(text: str) -> str:
    text = re.sub(r"(?m)^k[pd] = .*\n", "", text)
    return re.sub(r', k[pd] = "[^"]*"', "", text)
