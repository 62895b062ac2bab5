import math
from contextlib import closing

import moteus
import numpy as np
import pytest
from moteus.multiplex import SubframeType, parse_frame
from wiring import by_hand, frame_of, golden

import pmctl
from pmctl._bridge.drives.moteus.emulator import EmulatedMoteus
from pmctl._bridge.links.frame import Frame
from support import Bench


def written(data):
    """The registers that a frame writes, by the vendor's parser."""
    return {each.register: each.value for each in parse_frame(data) if each.type == SubframeType.WRITE}


def connect(overrides=(), rate=250, **options):
    rig = pmctl.load_rig("delta", dict(overrides))
    return pmctl.connect(rig, "emulator", rate, drive="moteus", **options)


def enabled(undo, overrides=None, **options):
    bench = Bench("delta", overrides, backend="emulator", drive="moteus", rate=250, **options)
    undo.enter_context(closing(bench.connection))
    return bench.enable()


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
    if servo:  # the stop position is max_following_error ahead
        expected[0x26] = given["position"] + math.copysign(0.1 / math.tau, given["velocity"])
    else:  # the position last measured, to be held after the timeout
        expected |= {0x20: 0.0, 0x27: 0.1}
    assert ours._replace(data=b"") == frame_of(case)._replace(data=b"")
    assert written(ours.data) == pytest.approx(expected, nan_ok=True, rel=1e-7)
    assert len(ours.data) == len(driver.cycle_frames()[0][0].data)


def test_commands_are_the_vendors_to_the_byte(undo):
    driver, far = by_hand(undo, "moteus", 5, max_force=2.5, max_following_error=math.tau / 64)
    query = moteus.QueryResolution()
    query.mode, query.voltage, query.temperature = moteus.F32, moteus.IGNORE, moteus.IGNORE
    for position, velocity, torque in np.random.default_rng(0).uniform(-50, 50, (100, 3)):
        driver.write_cycle("run", [[math.tau * position, math.tau * velocity, torque]])
        theirs = moteus.Controller(5, query_resolution=query).make_position(
            position=position,
            velocity=velocity,
            feedforward_torque=torque,
            maximum_torque=2.5,
            stop_position=position + np.clip(0.05 * velocity, -1 / 64, 1 / 64),
            query=True,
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
        assert {1: "gate driver", 11: "watchdog"}[registers[0]] in driver.explain(0, motor["status_code"])


def test_replies_of_high_nodes_are_extended_and_cut_ones_are_ignored(undo):
    data = frame_of(golden("moteus", "reply")[1]).data
    driver, far = by_hand(undo, "moteus", 9)
    far.send(Frame(0x900, data[:12], True, fd=True), Frame(0x900, data, True, fd=True))
    assert (driver.read_cycle()[0]["answers"], driver.ignored) == (1, 1)


def test_the_console_is_spoken_to_as_the_vendor_does_and_gets_the_gains(monkeypatch):
    heard, receive = [], EmulatedMoteus.receive
    monkeypatch.setattr(
        EmulatedMoteus, "receive", lambda self, frame: heard.append(frame.data) or receive(self, frame)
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
    alter(EmulatedMoteus, lambda drive: setattr(drive, "home_state", 1))
    with pytest.raises(pmctl.LinkError, match="does not know where its output is"):
        connect()


@pytest.mark.parametrize("controller", ["feedforward", "computed-torque"])
def test_a_killed_host_leaves_the_load_held_within_max_force(undo, controller):
    bench = enabled(undo, {"simulation.brakes": False}, controller=controller)
    bench.step(50)
    held = np.array(bench.plant.true_pose)
    bench.emulator.advance(0.6)
    assert bench.plant.true_pose == pytest.approx(held, abs=4e-3)  # kp alone bears the weight
    assert [each.torque_limit for each in bench.emulator.devices] == pytest.approx([12] * 3, rel=1e-4)


def test_a_thawed_host_does_not_leave_the_last_torque_on(undo):
    slow = {"link.watchdog": "1 s", "limits.max_stall": "20 ms", "simulation.brakes": False}
    bench = enabled(undo, slow, controller="computed-torque").start()
    bench.step(125)
    bench.emulator.advance(0.021)
    bench.loop.clock.stall_next(0.021)
    bench.step(5)
    woken = bench.true_q
    bench.step(100)
    assert (bench.fault, bench.emulator.state) == ("stall", "watchdog")
    assert bench.true_q == pytest.approx(woken, abs=0.1)


@pytest.mark.parametrize("limit", [100.0, 20.0])
def test_the_current_limit_is_never_raised_and_is_put_back(alter, limit):
    alter(EmulatedMoteus, lambda drive: drive.config.update({"servo.max_current_A": limit}))
    with connect() as robot:
        config = robot._session.connection.emulator.devices[0].config
        assert config["servo.max_current_A"] == pytest.approx(min(limit, 30), rel=1e-4)
    assert config["servo.max_current_A"] == limit
    assert ("max_force needs 30 A" in str(robot.summary["buses"])) == (limit < 30)


def test_settings_that_reshape_setpoints_or_fault_are_turned_off(alter):
    tuned = {"servo.bemf_feedforward": 1.0, "servo.max_position_slip": 0.01, "servo.velocity_threshold": 0.1}
    alter(EmulatedMoteus, lambda drive: drive.config.update(tuned))
    with connect() as robot:
        config = robot._session.connection.emulator.devices[0].config
    assert [config[name] for name in tuned] == pytest.approx([0, math.nan, 0], nan_ok=True)


def test_no_drive_is_changed_if_the_last_is_refused(alter):
    drives = []

    def change(drive):
        drives.append(drive)
        drive.config["servo.fixed_voltage_mode"] = drive.node.axis == 2

    alter(EmulatedMoteus, change)
    with pytest.raises(pmctl.LinkError, match=r"theta3 .* ignores its encoder"):
        connect()
    assert [each.config["servo.pid_position.kp"] for each in drives] == [4, 4, 4]


def test_firmware_that_cannot_hold_gets_no_torque_commands(alter):
    alter(EmulatedMoteus, lambda drive: drive.config.pop("servo.max_velocity_slip"))
    with pytest.raises(pmctl.LinkError, match="would drop its load"):
        connect(controller="computed-torque")
    with connect() as robot:
        assert "its load will sink" in str(robot.summary["buses"])


@pytest.mark.parametrize("rate", [200, 400])
def test_a_lasting_fault_is_named_though_each_stop_clears_it(monkeypatch, rate):
    monkeypatch.setattr(EmulatedMoteus, "_start", EmulatedMoteus.overheat)
    with pytest.raises(pmctl.PmctlError, match=r"too hot \(code 38\)"):
        connect(rate=rate)
