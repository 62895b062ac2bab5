"""The C library against docs/reference/protocol.md, spoken to by an encoder of the tests' own."""

import math
import re
import struct

import pytest
from wiring import by_hand, framed, unframed

from pmctl._bridge.drives.microcontroller.firmware import Firmware
from pmctl._bridge.emulator.machine import Machine
from pmctl._bridge.links.frame import Frame
from pmctl._rig.rig import drive_nodes
from pmctl._sim.simulated import imperfect_copy
from support import HERE, rig

PAGE = (HERE.parent / "docs/reference/protocol.md").read_text()
VECTORS = {
    name: (bytes.fromhex(message), bytes.fromhex(frame))
    for name, message, frame in re.findall(r"^# ([A-Z]+).*\n([0-9a-f ]+)\n([0-9a-f ]+)$", PAGE, re.MULTILINE)
}
QUERY, OFF, ENABLE, SERVO, FORCE = range(5)
SETTINGS = {"period": 0.001, "watchdog": 0.02, "kp": 1, "kd": 0.02, "lowest": -9, "highest": 9}
SETTINGS |= {"max_speed": 100, "max_force": 1, "max_error": 1}


class Board:
    """On the Delta. With fewer than three axes, another drive keeps its brakes on."""

    def __init__(self, axes=3):
        delta = rig("delta")
        self.machine = Machine(imperfect_copy(delta, delta.mechanism.home))
        self.firmware = Firmware(self.machine, drive_nodes(delta, "pmctl")[:axes], 0.0)
        self.axes, self.sequence = axes, 0
        self.home = 10 * delta.mechanism.inverse_kinematics(delta.mechanism.home)[0]
        self.weight = delta.mechanism.inverse_dynamics(delta.mechanism.home, [0] * 3, [0] * 3)[0] / 10

    def say(self, kind, body, sequence=None):
        self.sequence = self.sequence + 1 if sequence is None else sequence
        return unframed(self.firmware.receive(framed(struct.pack("<BH", kind, self.sequence % 65536) + body)))

    def configure(self, axes=None, **changes):
        bodies = [
            struct.pack("<B9f", axis, *(SETTINGS | changes).values()) for axis in axes or range(self.axes)
        ]
        return {self.say(2, body)[0][4] for body in bodies}

    def command(self, mode, offset=0.0, velocity=0.0, sequence=None):
        """Returns the feedback's age and its first axis: position from home, velocity, force, flags."""
        axis = struct.pack("<fhh", self.home + offset, round(163.84 * velocity), round(16384 * self.weight))
        for answer in self.say(3, bytes([mode]) + axis * self.axes, sequence):
            age, position, *rest = struct.unpack_from("<HfhhB", answer, 8)
            return age, position - self.home, *rest
        return None

    def enabled(self, **changes):
        self.configure(**changes)
        self.command(ENABLE)
        assert self.firmware.state == "enabled"
        return self

    def wait(self, seconds):
        self.machine.run_until(self.machine.time + seconds)


def test_the_pages_vectors_follow_its_rules():
    assert len(VECTORS) == 6
    assert all(framed(message) == frame for message, frame in VECTORS.values())


def test_the_device_answers_the_pages_vectors():
    firmware = Board(1).firmware
    assert firmware.receive(VECTORS["HELLO"][1]) == VECTORS["IDENTITY"][1]
    assert (
        b"".join(firmware.receive(bytes([byte])) for byte in VECTORS["CONFIGURE"][1]) == VECTORS["RECEIPT"][1]
    )


@pytest.mark.parametrize("kind", ["serial", "slcan"])
def test_the_host_speaks_the_pages_vectors(undo, kind):
    driver, far = by_hand(undo, "pmctl", kind=kind)
    driver.write_cycle("run", [[0.5, 0.5, -0.25]], tick=258)
    frames, answer = far.receive(), VECTORS["FEEDBACK"][1]
    assert b"".join(frame.data for frame in frames) == VECTORS["SETPOINT"][1]
    assert {frame.id for frame in frames} == {0 if kind == "serial" else 0x6C0}
    far.send(*(Frame(0x6C1, answer[at : at + 8]) for at in range(0, len(answer), 8)))
    (motor,) = driver.read_cycle()
    assert (*motor["measured"].values(), motor["switches"], motor["status"]) == (0.5, 0.5, -0.25, 4, 1)


@pytest.mark.parametrize(
    "change",
    [{"kp": math.nan}, {"kd": -1}, {"watchdog": 0}, {"watchdog": 61}, {"lowest": 9}, {"max_force": math.inf}],
)
def test_bad_settings_are_refused(change):
    assert Board().configure(**change) == {2}


def test_settings_are_refused_for_no_axis_and_while_enabled():
    assert Board().configure([3]) == {2}
    assert Board().enabled().configure() == {1}


def test_only_the_enable_mode_enables_and_only_without_a_jump():
    board = Board()
    board.configure()
    for mode in (QUERY, SERVO, FORCE):
        board.command(mode)
        assert (board.firmware.state, board.firmware.powered) == ("disabled", False)
    assert board.command(ENABLE, offset=1.1)[-1] >> 4 == 4
    board.command(OFF), board.command(ENABLE)
    assert (board.firmware.state, board.firmware.powered) == ("fault", False)
    assert board.enabled().firmware.powered


def test_every_axis_must_be_configured():
    board = Board()
    board.configure([1, 2])
    assert (board.command(ENABLE)[-1] >> 4, board.firmware.state) == (6, "fault")


def test_old_repeated_and_malformed_setpoints_are_dropped():
    board = Board().enabled()
    for sequence in (30_000, 60_000, 65_535, 65_536):
        assert board.command(SERVO, sequence=sequence)
    for mode, sequence in ((SERVO, 0), (OFF, 65_535), (5, 1)):
        assert board.command(mode, sequence=sequence) is None
    assert board.command(SERVO, offset=math.nan, sequence=1) is None
    assert board.say(3, bytes([OFF]) + bytes(16), 1) == []
    assert board.firmware.state == "enabled"


def test_the_watchdog_holds_the_rig_and_only_a_new_host_goes_on():
    board = Board().enabled()
    board.wait(0.01)
    board.command(QUERY)  # this does not feed it
    board.wait(0.0099)
    assert board.firmware.state == "enabled"
    board.wait(0.0001)
    assert (board.firmware.state, board.firmware.powered) == ("watchdog", True)

    for mode in (SERVO, ENABLE):
        board.command(mode, offset=0.5)
    board.wait(1)
    assert (board.firmware.state, board.command(QUERY)[1]) == ("watchdog", pytest.approx(0, abs=0.01))
    assert board.enabled().firmware.powered


def test_a_setpoint_moves_on_for_half_the_watchdogs_time_and_within_the_travel():
    for highest, expected in ((9, 0.5 * 2 * 1), (3.0, 3.0 - Board().home)):
        board = Board().enabled(watchdog=2, highest=highest)
        board.command(SERVO, velocity=1)
        board.wait(1.9)
        assert board.command(QUERY)[1] == pytest.approx(expected, abs=0.06)


def test_jitter_counts_as_age_and_drift_does_not_add_up():
    board = Board().enabled()
    ages = []
    for interval in (1000, 1400, 600, 1000):
        board.wait(1e-6 * interval)
        ages.append(board.command(SERVO)[0])
    assert ages == [0, 400, 0, 0]
    for _ in range(2000):
        board.wait(1.005e-3)  # a ceramic resonator's error
        age = board.command(SERVO)[0]
    assert age == pytest.approx(5 * 64, abs=3)


def test_the_emergency_stop_and_overtravel_cut_the_power():
    board = Board().enabled()
    board.firmware.switches = 8 | 1
    assert (board.command(SERVO)[-1], board.firmware.powered) == (5 << 4 | 9, False)

    board = Board().enabled(watchdog=10, kp=0, kd=0, highest=board.home + 0.1, max_error=0.1)
    board.weight = 0
    board.command(FORCE)
    board.wait(1)  # it falls
    assert (board.command(QUERY)[-1] >> 4, board.firmware.powered) == (3, False)
