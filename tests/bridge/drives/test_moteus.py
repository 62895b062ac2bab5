import math

import moteus
import numpy as np
import pytest
from moteus.multiplex import SubframeType, parse_frame
from wiring import by_hand, frame_of, golden

import pmctl
from pmctl._bridge.emulator.moteus import Moteus
from pmctl._bridge.links.frame import Frame


def written(data):
    """The registers that a frame writes, by the vendor's parser."""
    return {each.register: each.value for each in parse_frame(data) if each.type == SubframeType.WRITE}


def connect(overrides=()):
    return pmctl.connect(pmctl.load_rig("delta", dict(overrides)), "emulator", 250, drive="moteus")


def test_golden_stop(undo):
    (case,) = golden("moteus", "stop and query")
    driver, far = by_hand(undo, "moteus", 1)
    driver.write_cycle("disable", [[1, 2, 3]])
    assert far.receive() == [frame_of(case)]


@pytest.mark.parametrize("name", ["position with feedforward", "pure torque"])
def test_golden_commands_write_the_same_registers(undo, name):
    case, servo = golden("moteus", name)[0], name != "pure torque"
    given = case["inputs"]
    driver, far = by_hand(undo, "moteus", given["node"], max_force=6.5, torque_only=not servo)
    target = [math.tau * float(given["position"]), math.tau * given["velocity"], given["feedforward_torque"]]
    driver.write_cycle("run", [target], servo=servo)
    (ours,) = far.receive()
    expected = written(frame_of(case).data) | {0x25: 6.5}
    expected.pop(0x2B, None)  # the integral's scale: its gain is set to zero instead
    assert ours._replace(data=b"") == frame_of(case)._replace(data=b"")
    assert written(ours.data) == pytest.approx(expected, nan_ok=True, rel=1e-7)
    assert len(ours.data) == len(driver.traffic()[0][0].data)


def test_commands_are_the_vendors_to_the_byte(undo):
    driver, far = by_hand(undo, "moteus", 5, max_force=2.5)
    for position, velocity, torque in np.random.default_rng(0).uniform(-50, 50, (100, 3)):
        driver.write_cycle("run", [[math.tau * position, math.tau * velocity, torque]])
        theirs = moteus.Controller(5).make_position(
            position=position, velocity=velocity, feedforward_torque=torque, maximum_torque=2.5, query=True
        )
        assert far.receive()[0].data == theirs.data.ljust(32, b"\x50")


@pytest.mark.parametrize("case", golden("moteus", "reply"))
def test_golden_replies(undo, case):
    registers = {int(key, 16): float(value) for key, value in case["inputs"]["registers"].items()}
    driver, far = by_hand(undo, "moteus", case["inputs"]["node"])
    far.send(frame_of(case))
    (motor,) = driver.read_cycle()
    if math.isnan(registers[1]):
        assert (motor["answers"], motor["measured"]["position"]) == (0, 0)
        return
    expected = [math.tau * registers[1], math.tau * registers[2], registers[3]]
    assert list(motor["measured"].values()) == pytest.approx(expected)
    assert motor["status"] == (1 if registers[0] == 10 else 2)  # code 99 in mode 10 is only a limit
    if registers[0] != 10:
        assert {1: "gate driver", 11: "watchdog"}[registers[0]] in driver.explain(0, motor["report"])


def test_replies_of_high_nodes_are_extended_and_cut_ones_are_ignored(undo):
    data = frame_of(golden("moteus", "reply")[1]).data
    driver, far = by_hand(undo, "moteus", 9)
    far.send(Frame(0x900, data[:12], True, fd=True), Frame(0x900, data, True, fd=True))
    assert (driver.read_cycle()[0]["answers"], driver.ignored) == (1, 1)


def test_the_console_is_spoken_to_as_the_vendor_does_and_gets_the_gains(monkeypatch):
    heard, receive = [], Moteus.receive
    monkeypatch.setattr(
        Moteus, "receive", lambda self, frame: heard.append(frame.data) or receive(self, frame)
    )
    with connect({"link.watchdog": "70 ms"}) as robot:
        config = robot._session.connection.emulator.devices[0].config
    vendor, heard = moteus.Controller(1), {data.rstrip(b"\x50") for data in heard}
    assert vendor.make_diagnostic_read(48).data in heard
    assert vendor.make_diagnostic_write(b"conf set servo.default_accel_limit nan\n").data in heard
    assert not any(b"conf write" in data for data in heard)
    names = ("pid_position.kp", "pid_position.kd", "pid_position.ki", "default_timeout_s")
    assert [config[f"servo.{name}"] for name in names] == pytest.approx(
        [90 * math.tau, 2 * math.tau, 0, 0.07]
    )


def test_a_drive_that_knows_only_its_rotors_turn_is_refused(alter):
    alter(Moteus, lambda drive: setattr(drive, "home_state", 1))
    with pytest.raises(pmctl.LinkError, match="does not know where its output is"):
        connect()
