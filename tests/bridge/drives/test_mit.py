import numpy as np
import pytest
from damiao_motor import DaMiaoMotor
from wiring import CUBEMARS, by_hand, frame_of, golden

import pmctl
from pmctl._bridge.drives.mit.emulator import EmulatedMit
from pmctl._bridge.links.frame import Frame
from support import Bench

NEUTRAL = bytes.fromhex("7fff7ff0000007ff")


def motor(undo, given, family="damiao"):
    ranges = {
        "position_range": f"{given['p_max']} rad",
        "velocity_range": f"{given['v_max']} rad/s",
        "torque_range": f"{given['t_max']} N m",
    }
    wiring = {"family": family, "timeout_is_set": True, **ranges}
    gains = {"kp": min(given.get("kp", 0), 500), "kd": given.get("kd", 0)}
    return by_hand(undo, "mit", given["node"], wiring=wiring, **gains)


def fields(data):
    word = int.from_bytes(data, "big")
    return [word >> 48, *(word >> shift & 4095 for shift in (36, 24, 12, 0))]


def connect(overrides=(), rate=250):
    return pmctl.connect(pmctl.load_rig("delta", dict(overrides)), "emulator", rate, drive="mit")


@pytest.mark.parametrize("case", golden("mit", "command") + golden("mit", "command, clamped"))
def test_golden_commands(undo, case):
    driver, far = motor(undo, given := case["inputs"])
    driver.write_cycle("run", [[given["p"], given["v"], given["t"]]])
    (ours,) = far.receive()
    assert ours.id == case["id"]
    assert set(np.subtract(fields(ours.data), fields(frame_of(case).data))) <= {0, 1}  # they truncate
    assert driver.clipped == (3 if "clamped" in case["name"] else 0)


def test_commands_agree_with_the_damiao_motor_package(undo):
    vendor = DaMiaoMotor(1, 0, None, motor_type="4310")
    for p, v, t, kp, kd in np.random.default_rng(0).uniform(
        [-12, -30, -10, 1, 0.1], [12, 30, 10, 500, 5], (50, 5)
    ):
        driver, far = motor(undo, {"node": 1, "p_max": 12.5, "v_max": 30, "t_max": 10, "kp": kp, "kd": kd})
        driver.write_cycle("run", [[p, v, t]])
        theirs = fields(vendor.encode_cmd_msg(p, v, t, kp, kd))
        assert set(np.subtract(fields(far.receive()[0].data), theirs)) <= {0, 1}


@pytest.mark.parametrize("case", golden("mit", "reply"))
def test_golden_replies(undo, case):
    driver, far = motor(undo, given := case["inputs"])
    far.send(frame_of(case)._replace(id=0))  # the master id, until it has been read from the drive
    (state,) = driver.read_cycle()
    assert list(state["measured"].values()) == pytest.approx([given["p"], given["v"], given["t"]], rel=1e-6)
    assert state["status"] == 1


def test_a_neutral_command_goes_before_entering_and_leaving(undo):
    driver, far = motor(undo, golden("mit", "reply")[1]["inputs"])
    for requested in ["query"] + ["enable"] * 3 + ["disable"] * 2:
        driver.write_cycle(requested, [[1, 1, 1]])
    enter, leave = (frame_of(golden("mit", name)[0]).data for name in ("enter", "exit"))
    clear = DaMiaoMotor.encode_clear_error_msg()
    assert [frame.data for frame in far.receive()] == [NEUTRAL, clear, NEUTRAL, enter, NEUTRAL, leave]


def test_a_command_at_its_maximum_does_not_spell_a_special_frame(undo):
    driver, far = motor(undo, {"node": 1, "p_max": 12.5, "v_max": 30, "t_max": 10, "kp": 500, "kd": 5})
    driver.write_cycle("run", [[13, 31, 9.995]])
    assert fields(far.receive()[0].data) == [65535, 4095, 4095, 4094, 4094]


def test_six_byte_replies_on_either_id(undo):
    driver, far = motor(undo, {"node": 3, "p_max": 12.5, "v_max": 30, "t_max": 10}, "cubemars")
    far.send(*(Frame(id, bytes.fromhex("03ffff000fff")) for id in (0, 3, 4)))
    (state,) = driver.read_cycle()
    assert (state["answers"], list(state["measured"].values())) == (2, [12.5, -30, 10])


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("mit", {"family": "cubemars"}, "mit.position_range: missing"),
        ("mit", CUBEMARS | {"timeout_is_set": False}, "keeps its last torque"),
        ("mit", CUBEMARS | {"torque_range": "10 N m"}, "torque_range: .* is 10, but .* need 12"),
        ("mit", CUBEMARS | {"gearbox": 1}, "position_range: .* need 15.7"),
        ("mit", {"velocity_range": "8 rad/s"}, "velocity_range: .* need 15"),
        ("kd", 6, "kd: it comes to 6 .* runs to 5"),
        ("kp", 0.2, "kp: it comes to 0.2"),
        ("node", 16, "15 or less|not allowed"),
    ],
)
def test_what_cannot_fit_is_refused(key, value, message):
    with pytest.raises(pmctl.InputError, match=message):
        connect({f"defaults.actuator.{key}": value})


def test_a_stated_range_must_be_the_drives(alter):
    alter(EmulatedMit, lambda drive: drive.registers.update({23: 40}))
    with pytest.raises(pmctl.InputError, match="torque_range: the drive has 40"):
        connect({"defaults.actuator.mit.torque_range": "20 N m"})
    with connect() as robot:
        robot.follow(robot.rig.demo)
    assert robot.summary["tracking_rms"] < 6e-4


@pytest.mark.parametrize("rate", [40, 250])
def test_a_cubemars_that_is_silent_outside_motor_mode(monkeypatch, rate):
    monkeypatch.setattr(EmulatedMit, "answers_when_off", False)
    with connect({"defaults.actuator.mit": CUBEMARS}, rate) as robot:
        emulator = robot._session.connection.emulator
        robot.move_to([0.01, 0, -0.39], 1)
        assert emulator.machine.plant.true_pose == pytest.approx([0.01, 0, -0.39], abs=5e-4)
    assert (robot.summary["state"], robot.summary["unconfirmed"]) == ("done", [])
    assert {device.state for device in emulator.devices} == {"disabled"}


def test_a_damiao_gets_its_mode_and_timeout_back(alter):
    alter(EmulatedMit, lambda drive: drive.registers.update({9: 7, 10: 2}))
    with connect() as robot:
        drives = robot._session.connection.emulator.devices
        assert [(each.registers[9], each.registers[10]) for each in drives] == [(2000, 1)] * 3
    assert [(each.registers[9], each.registers[10]) for each in drives] == [(7, 2)] * 3


def test_a_damiao_that_is_still_on_keeps_its_timeout():
    bench = Bench("delta", backend="emulator", drive="mit", rate=250).enable()
    bench.connection.close()
    assert [each.registers[9] for each in bench.emulator.devices] == [2000] * 3
    assert "is still enabled" in bench.connection.report()["buses"][0]["notes"][0]


def test_a_damiao_whose_replies_would_command_another_is_refused(alter):
    alter(EmulatedMit, lambda drive: drive.registers.update({7: 2}))
    with pytest.raises(pmctl.LinkError, match=r"theta1 .* replies on id 0x2, which commands"):
        connect()
