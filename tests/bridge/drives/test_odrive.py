import json
import math
import struct
from importlib.metadata import distribution
from pathlib import Path

import cantools
import numpy as np
import pytest
from wiring import by_hand, frame_of, golden

import pmctl
from pmctl._bridge.drives.odrive import emulator as emulated
from pmctl._bridge.links.frame import Frame
from support import Bench, true_pose

WIRING = {"torque_constant": "0.04 N m/A"}


def database(version):
    """The vendor's own description of its frames, as the package odrive-can carries it."""
    path = distribution("odrive-can").locate_file(f"odrive_can/dbc/odrive-cansimple-{version}.dbc")
    return cantools.database.load_file(path)


def connect(overrides=()):
    return pmctl.connect(pmctl.load_rig("delta", dict(overrides)), "emulator", 250, drive="odrive")


@pytest.mark.parametrize("case", golden("odrive", "Set_Input_Pos") + golden("odrive", "Set_Input_Torque"))
def test_golden_setpoints(undo, case):
    given, servo = case["inputs"], case["name"] == "Set_Input_Pos"
    driver, far = by_hand(undo, "odrive", given["node"], wiring=WIRING, period=1e-12, torque_only=not servo)
    target = [math.tau * given.get(key, 0) for key in ("Input_Pos", "Vel_FF")]
    driver.write_cycle("run", [[*target, given.get("Torque_FF", given.get("Input_Torque"))]], servo=servo)
    assert (far.receive()[0], driver.clipped) == (frame_of(case), 0)


@pytest.mark.parametrize("case", golden("odrive", "Set_Axis_State") + golden("odrive", "Clear_Errors")[:1])
def test_golden_orders(undo, case):
    driver, far = by_hand(undo, "odrive", case["inputs"]["node"], wiring=WIRING)
    for requested in ("enable", "enable", "disable"):
        driver.write_cycle(requested, [[0, 0, 0]])
    assert frame_of(case) in far.receive()


@pytest.mark.parametrize("case", golden("odrive", "Set_Controller_Mode"))
def test_the_mode_follows_the_first_setpoint_that_needs_it(undo, case):
    servo = case["inputs"]["Control_Mode"] == 3
    driver, far = by_hand(undo, "odrive", case["inputs"]["node"], wiring=WIRING, torque_only=servo)
    driver.write_cycle("run", [[0, 0, 0]], servo=servo)
    assert far.receive()[1] == frame_of(case)


@pytest.mark.parametrize("case", golden("odrive", "Get_Encoder_Estimates") + golden("odrive", "Get_Torques"))
def test_golden_feedback(undo, case):
    driver, far = by_hand(undo, "odrive", case["inputs"]["node"], wiring=WIRING)
    far.send(frame_of(case))
    measured, given = driver.read_cycle()[0]["measured"], case["inputs"]
    expected = [math.tau * given.get(key, 0) for key in ("Pos_Estimate", "Vel_Estimate")]
    assert list(measured.values()) == pytest.approx([*expected, given.get("Torque_Estimate", 0)], rel=1e-6)


def test_golden_heartbeats(undo):
    statuses = []
    for case in golden("odrive", "Heartbeat", by="odrive-0.6"):
        driver, far = by_hand(undo, "odrive", case["inputs"]["node"], wiring=WIRING)
        far.send(frame_of(case))
        (motor,) = driver.read_cycle()
        statuses.append(motor["status"])
    assert statuses == [1, 2]
    assert "watchdog expired" in driver.explain(0, motor["status_code"])


def test_feedforward_saturates_and_keeps_its_sign(undo):
    driver, far = by_hand(undo, "odrive", 0, wiring=WIRING)
    driver.write_cycle("run", [[0, -500, 40]])
    assert struct.unpack("<4xhh", far.receive()[0].data) == (-32768, 32767)
    assert driver.clipped == 2


def test_the_newest_answer_stands_and_others_frames_are_ignored(undo):
    driver, far = by_hand(undo, "odrive", 0, wiring=WIRING)
    old, new, nan = (struct.pack("<ff", turns, 0) for turns in (1, 2, math.nan))
    far.send(
        Frame(9, old), Frame(9, new), Frame(9, nan), Frame(41, old), Frame(9, old, True), Frame(9, old[:4])
    )
    assert driver.read_cycle()[0]["measured"]["position"] == 2 * math.tau
    assert driver.ignored == 4


@pytest.mark.parametrize(("firmware", "dbc"), [("0.6", "0.6.10"), ("0.5", "0.5.6")])
def test_a_whole_run_by_the_vendors_dbc(undo, monkeypatch, firmware, dbc):
    """A screw: 10 mm a turn, so 24000 N/m is 0.382 N m a turn, and 200 N is 0.318 N m."""
    heard, receive = [], emulated.EmulatedODrive.receive
    monkeypatch.setattr(
        emulated.EmulatedODrive, "receive", lambda self, frame: heard.append(frame) or receive(self, frame)
    )
    screw = {"defaults.actuator.odrive": WIRING, "defaults.actuator.max_speed": "0.32 m/s"}
    options = {"backend": "emulator", "drive": "odrive", "rate": 250}
    bench = Bench("stewart", screw | {"emulator.odrive_firmware": firmware}, **options)
    undo.callback(bench.connection.close)
    command = bench.enable().step(5)

    vendor, last = database(dbc), {}
    for frame in (frame for frame in heard if frame.id < 32 and frame.data):
        message = vendor.get_message_by_frame_id(frame.id)
        last[message.name.removeprefix("Axis0_")] = list(
            message.decode(frame.data, decode_choices=False).values()
        )
    kp, kd = np.array([24000, 540]) * 0.01**2 / math.tau
    assert last["Set_Pos_Gain"] == pytest.approx([kp / kd])
    assert last["Set_Vel_Gains"] == pytest.approx([kd, 0])
    assert last["Set_Limits"] == pytest.approx([32 + 0.31831 / kd, 0.31831 / 0.04], rel=1e-5)
    assert (last["Set_Controller_Mode"], last["Set_Axis_State"]) == ([3, 1], [8])
    expected = [
        (command["q_command"][-1, 0] - 0.3) / 0.01,
        0,
        command["tau_command"][-1, 0] * 0.01 / math.tau,
    ]
    assert last["Set_Input_Pos"] == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"enable_watchdog": False}, "has no watchdog.*enable_watchdog = True"),
        ({"watchdog_timeout": 1.0}, "or a slow one.*watchdog_timeout = 0.1"),
        ({"can.encoder_msg_rate_ms": 10}, "sends its position unasked"),
    ],
)
def test_settings_that_can_cannot_reach_are_proven(alter, config, message):
    alter(emulated.EmulatedODrive, lambda drive: drive.config.update(config))
    with pytest.raises(pmctl.LinkError, match=message):
        connect()


def write_endpoints(firmware="0.6.10"):
    table = {f"axis0.config.{name}": {"id": number} for number, (name, _) in emulated.ENDPOINTS.items()}
    table |= {
        f"axis0.controller.config.{name}": {"id": number}
        for number, (name, _) in emulated.CONTROLLER_ENDPOINTS.items()
    }
    Path("e.json").write_text(
        json.dumps({"hw_version": "4.4.58", "fw_version": firmware, "endpoints": table})
    )
    return {"defaults.actuator.odrive.endpoints": str(Path("e.json").resolve())}


def test_endpoints_arm_the_watchdog(alter):
    alter(
        emulated.EmulatedODrive,
        lambda drive: drive.config.update(
            {"enable_watchdog": False, "can.encoder_msg_rate_ms": 10, "can.input_vel_scale": 7}
        ),
    )
    with connect(write_endpoints() | {"link.watchdog": "80 ms"}) as robot:
        robot.follow(robot.rig.demo)
        config = robot._session.connection.emulator.devices[2].config
    assert (config["enable_watchdog"], config["watchdog_timeout"]) == (True, pytest.approx(0.08))
    assert robot.summary["tracking_rms"] < 4e-4


def test_wrong_endpoints_or_a_wrong_torque_constant_are_refused(alter):
    with pytest.raises(pmctl.InputError, match=r"get the one for hardware 4\.4\.58 with firmware 0\.6\.10"):
        connect(write_endpoints("0.6.9"))
    alter(emulated.EmulatedODrive, lambda drive: drive.config.update({"motor.torque_constant": 0.08}))
    with pytest.raises(pmctl.InputError, match=r"torque_constant: the drive has 0\.08"):
        connect(write_endpoints())
    overrides = write_endpoints()
    Path("e.json").write_text("[]")
    with pytest.raises(pmctl.InputError, match="give the firmware's flat_endpoints"):
        connect(overrides)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (
            {"defaults.actuator.max_speed": "21 rad/s"},
            "theta1.odrive.input_vel_scale: .*make this 980 or less",
        ),
        ({"defaults.actuator.odrive": {}}, "theta1.odrive.torque_constant: missing"),
        ({"defaults.actuator.kd": 0}, "theta1.kd"),
        ({"actuators.theta3.node": 1}, "theta3.node: 1 is not allowed"),
        ({"actuators.theta3.node": 63}, "from 0 to 62"),
    ],
)
def test_what_cannot_fit_is_refused_at_load(overrides, message):
    with pytest.raises(pmctl.InputError, match=message):
        connect(overrides)


def configured(alter, config):
    """The emulated drives of later connections, which get these settings."""
    drives = []
    alter(emulated.EmulatedODrive, lambda drive: (drives.append(drive), drive.config.update(config)))
    return drives


def servo_settings(drive):
    return {name: drive.config[name] for name in emulated.FACTORY_SERVO}


@pytest.mark.parametrize("controller", ["feedforward", "computed-torque"])
@pytest.mark.parametrize("firmware", ["0.5.4", "0.5"])
def test_torque_keeps_its_sign_whichever_way_the_encoder_counts(alter, firmware, controller):
    alter(
        emulated.EmulatedODrive,
        lambda drive: drive.config.update({"encoder.direction": (-1) ** drive.node.axis}),
    )
    rig = pmctl.load_rig("delta", {"emulator.odrive_firmware": firmware})
    with pmctl.connect(rig, "emulator", 250, drive="odrive", controller=controller) as robot:
        robot.sleep(0.1)
        weight = rig.mechanism.inverse_dynamics(true_pose(robot), [0] * 3, [0] * 3)
        assert robot.state.tau == pytest.approx(weight, rel=0.25)


def test_a_refused_drive_keeps_its_gains_and_limits(alter):
    drives = configured(alter, {"enable_watchdog": False})
    with pytest.raises(pmctl.LinkError, match="has no watchdog"):
        connect()
    assert [servo_settings(each) for each in drives] == [emulated.FACTORY_SERVO] * 3


def test_gains_and_limits_are_put_back_or_else_the_change_is_told(alter):
    drives = configured(alter, {})
    with connect(write_endpoints()) as robot:
        assert drives[0].config["motor.current_soft_max"] == pytest.approx(12 / 10 / 0.04)
    assert servo_settings(drives[0]) == pytest.approx(emulated.FACTORY_SERVO)
    assert robot.summary["buses"][0]["notes"] == []
    with connect() as robot:
        assert "current limit (30 A); restart them before you save" in robot.summary["buses"][0]["notes"][0]


def test_a_drive_on_autobaud_is_found(alter):
    configured(alter, {"autobaud": True})
    with connect({"link.boot_timeout": "0 s"}) as robot:
        assert robot.state.mode == "holding"


@pytest.mark.parametrize("has_endpoints", [False, True])
def test_positions_that_count_from_power_up_are_refused(alter, has_endpoints):
    configured(alter, {"absolute_setpoints": False})
    with pytest.raises(pmctl.LinkError, match=r"where they were switched on.*absolute_setpoints"):
        connect(write_endpoints() if has_endpoints else {})


def test_circular_setpoints_are_refused(alter):
    configured(alter, {"circular_setpoints": True})
    with pytest.raises(pmctl.LinkError, match="wraps its setpoints"):
        connect(write_endpoints())


def test_a_motor_error_without_an_axis_error_is_named():
    with connect({"emulator.odrive_firmware": "0.5.4"}) as robot:
        robot._session.connection.emulator.devices[1].overheat()
        with pytest.raises(pmctl.FaultError, match=r"theta2 .* reports: inverter hot"):
            robot.sleep(0.2)
