import json
import os
import pty
import signal
import subprocess
import termios

import numpy as np
import pytest
from wiring import COMMAND, PATIENT, set_flags

from pmctl._cli.jog import Jog
from support import connect, mishap, rig


def jog(keys, *arguments):
    command = [*COMMAND, "jog", "stewart", "--backend=emulator", "--rate=500", "--json", *arguments]
    result = subprocess.run(command, input=keys, capture_output=True, text=True)
    return result.returncode, json.loads(result.stdout), result.stderr


def test_steps_in_length_and_angle():
    status, ending, _ = jog("++\x1b[B\x1b[D]6+q+")
    assert status == 0
    assert ending["pose"] == pytest.approx([0.002, -0.001, 0.35, 0, 0, np.radians(5)], abs=2e-4)


def test_it_stops_at_the_end_of_the_travel_and_finds_home():
    status, ending, errors = jog("]3" + "-" * 25 + "h")
    assert (status, "leaves its travel" in errors) == (0, True)
    assert ending["pose"] == pytest.approx(rig("stewart").mechanism.home, abs=2e-4)


def test_a_fault_ends_it():
    status, ending, _ = jog("]" + "+" * 10, *set_flags(mishap("emergency_stop", "leg1", 0.3)))
    assert (status, ending["fault"]) == (3, "emergency_stop")


def test_a_key_that_is_held_down_leaves_no_backlog():
    with connect("delta") as robot:
        keyboard = Jog(robot, is_person=True)
        for _ in range(50):
            keyboard._obey("+")
        robot.wait()
        assert robot.state.pose_reference[0] == pytest.approx(0.002)


def test_a_terminal_is_put_back_after_a_signal():
    ours, theirs = pty.openpty()
    before = termios.tcgetattr(theirs)
    command = [*COMMAND, "jog", "delta", "--rate=100", *set_flags(PATIENT)]
    with subprocess.Popen(command, stdin=theirs, stderr=theirs, stdout=subprocess.PIPE) as process:
        shown = b""
        while b"step 1 mm" not in shown:
            shown += os.read(ours, 4096)
        os.write(ours, b"]")
        while b"step 5 mm" not in shown:
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGTERM)
        assert b"z = " in process.stdout.read()
    assert (process.returncode, termios.tcgetattr(theirs)) == (143, before)
    os.close(ours)
    os.close(theirs)
