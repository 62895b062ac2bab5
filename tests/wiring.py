"""What the tests of the wire share: drivers worked by hand, the protocol as its page gives it, and tools."""

import json
import os
import shutil
import struct
import subprocess
import sys
import time
import zlib
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pmctl
from pmctl._bridge.commission import driver_class
from pmctl._bridge.links.frame import Frame, Medium
from pmctl._bridge.links.port import Port
from pmctl._bridge.node import DriveNode
from pmctl._bridge.settings import LinkSettings, NodeSettings
from pmctl._sim.emulated import link_pair
from support import HERE, rig

GOLDEN = json.loads((HERE / "reference" / "frames.json").read_text())
DEVICE = HERE.parent / "firmware_bridge" / "device"
COMMAND = [sys.executable, "-m", "pmctl"]

# For runs on the real clock, which must pass on a machine that stalls: with a small, slow motion.
PATIENT = {"link.timeout": "2 s", "link.watchdog": "2 s", "limits.max_stall": "60 s", "stop.policy": "brake"}
NUDGE = 'format = 1\n[[segments]]\ntype = "move"\nby = { z = "3 mm" }\nduration = "0.5 s"\n'

CUBEMARS = {
    "family": "cubemars",
    "position_range": "12.5 rad",
    "velocity_range": "25.64 rad/s",
    "torque_range": "18 N m",
    "timeout_is_set": True,
}

# Every protocol in each of its forms: backend, drive, overrides.
FORMS = {
    "pmctl-serial": ("emulator:serial", "pmctl", {}),
    "pmctl-can": ("emulator:slcan", "pmctl", {}),
    "pmctl-fd": ("emulator:socketcan", "pmctl", {"link.fd": True}),
    "odrive-0.6": ("emulator:slcan", "odrive", {}),
    "odrive-0.5": ("emulator:socketcan", "odrive", {"emulator.odrive_firmware": "0.5"}),
    "cia402-csp": ("emulator:slcan", "cia402", {}),
    "cia402-cst": ("emulator:socketcan", "cia402", {"defaults.actuator.cia402.mode": "cst"}),
    "moteus": ("emulator:slcan", "moteus", {}),
    "damiao": ("emulator:slcan", "mit", {}),
    "cubemars": ("emulator:socketcan", "mit", {"defaults.actuator.mit": CUBEMARS}),
}


def require(*tools):
    if missing := [tool for tool in tools if not (shutil.which(tool) or Path(tool).exists())]:
        reason = f"needs {', '.join(map(str, missing))}; .ci/run installs it"
        (pytest.fail if os.environ.get("PMCTL_SKIP_NOTHING") else pytest.skip)(reason)


def by_hand(undo, drive, node=None, *, wiring=None, kind="socketcan", period=1e-9, torque_only=False, **keys):
    """A driver for one motor without gears, and the far end of its link.

    The period is so short, and the bus so fast, that nothing is added to the values for their timing.
    """
    small = {"max_speed": 1.0, "max_force": 1.0, "travel": (-1.0, 1.0), "gear_ratio": 1.0}
    actuator = replace(rig("delta").actuators[0], **small | keys)
    table = NodeSettings.model_validate({"node": node} | ({drive: wiring} if wiring else {}))
    medium = Medium(LinkSettings(bit_rate=10**9), kind == "serial")
    driver = driver_class(drive)(
        [DriveNode(0, actuator, drive, table, Path("rig.toml"))], medium, period, torque_only
    )
    near, far = link_pair(kind, undo)
    driver.attach(Port("bench", near))
    return driver, far


def golden(protocol, name, **wanted):
    cases = [case for case in GOLDEN[protocol] if case["name"] == name and wanted.items() <= case.items()]
    assert cases
    return cases


def frame_of(case):
    return Frame(
        case["id"], bytes.fromhex(case["hex"]), case.get("extended", False), fd=case.get("fd", False)
    )


def framed(message):
    """By the words of docs/reference/protocol.md, and with zlib's CRC."""
    runs = (message + struct.pack("<I", zlib.crc32(message))).split(b"\0")
    return b"\0" + b"".join(bytes([len(run) + 1]) + run for run in runs) + b"\0"


def unframed(stream):
    messages = []
    for frame in filter(None, stream.split(b"\0")):
        runs = []
        while frame:
            runs, frame = [*runs, frame[1 : frame[0]]], frame[frame[0] :]
        message = b"\0".join(runs)
        assert message[-4:] == struct.pack("<I", zlib.crc32(message[:-4]))
        messages.append(message[:-4])
    return messages


def set_flags(overrides):
    return [f"--set={key}={json.dumps(value)}" for key, value in overrides.items()]


@contextmanager
def emulator_process(*arguments):
    """Yields the process and its backend."""
    with subprocess.Popen([*COMMAND, "emulate", *arguments, "--json"], stdout=subprocess.PIPE) as process:
        try:
            yield process, json.loads(process.stdout.readline())["backend"]
        finally:
            process.kill()


def nudge(backend, drive=None, rate=50, **options):
    """Move the Delta a little on the real clock, and wait until it has settled there. Returns the summary."""
    with pmctl.connect(pmctl.load_rig("delta", PATIENT), backend, rate, drive=drive, **options) as robot:
        target = robot.state.pose_reference + np.array([0, 0, 0.003])
        robot.move_to(target, 0.5)
        for _ in range(3000):
            if np.abs(robot.state.pose - target).max() < 5e-4:
                break
            time.sleep(0.01)
        else:
            pytest.fail(f"it stands at {robot.state.pose}, not at {target}")
    return robot.summary
