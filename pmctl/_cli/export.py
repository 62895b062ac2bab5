"""pmctl export"""

import json
import zlib
from argparse import Namespace
from pathlib import Path

from numpy.typing import ArrayLike

from pmctl._bridge.actuator import Actuator
from pmctl._files.output import replacing, require_writable
from pmctl._linkage.mjcf import mjcf
from pmctl._rig.rig import load_rig


def execute(arguments: Namespace) -> int:
    rig = load_rig(arguments.rig, dict(arguments.set))
    text = mjcf(rig.name, rig._drawn(), {actuator.name: _motor(actuator) for actuator in rig.actuators})
    if arguments.output is None:
        print(
            json.dumps({"format": "mjcf", "text": text}) if arguments.json else text,
            end="\n" * arguments.json,
        )
        return 0
    path = Path(arguments.output)
    require_writable(path, arguments.overwrite or _is_untouched_export(path))
    with replacing(path) as file:
        file.write(text.encode() + _seal(text.encode()))
    print(json.dumps({"format": "mjcf", "file": str(path)}) if arguments.json else f"wrote {path}")
    return 0


def _seal(content: bytes) -> bytes:
    return b"<!-- pmctl export %08x -->\n" % zlib.crc32(content)


def _is_untouched_export(path: Path) -> bool:
    """Nothing is lost by replacing one."""
    try:
        content, length = path.read_bytes() if path.is_file() else b"", len(_seal(b""))
    except OSError:
        return False
    return content[-length:] == _seal(content[:-length])


def _motor(actuator: Actuator) -> dict[str, ArrayLike]:
    return {
        "range": actuator.travel,
        "armature": actuator.armature,
        "damping": actuator.viscous_friction,
        "frictionloss": actuator.coulomb_friction,
        "ctrlrange": (-actuator.max_force, actuator.max_force),
    }
