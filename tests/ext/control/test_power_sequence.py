"""Enabling, and each policy for the end of a run."""

import numpy as np
import pytest

import pmctl
from pmctl._plan.enable_sequence import plan_enable_in_place
from support import PERFECT, connect, connect_without_brakes, mishap, rig, true_pose

NO_BRAKES = {"simulation.brakes": False}
PARK = {"stop.policy": "park", "stop.park": {"z": "232 mm"}}
WIRES = [("sim", None), ("emulator", "pmctl"), ("emulator", "odrive"), ("emulator", "moteus")]


def modes(log):
    names = np.array(["holding", "moving", "stopping", "fault", "disabled", "homing"])[
        log["state"].astype(int)
    ]
    return names[np.r_[True, names[1:] != names[:-1]]].tolist()


@pytest.mark.parametrize("backend", ["sim", "emulator"])
@pytest.mark.parametrize("law", ["feedforward", "computed-torque", "impedance"])
def test_enabling_ramps_the_feedforward_in_from_where_the_rig_rests(backend, law):
    start = {"simulation.start": {"x": "40 mm", "gamma": "10 deg"}, "limits.ramp_time": "0.2 s"}
    with connect("stewart", start, backend, controller=law, log="run.mcap") as robot:
        robot.sleep(0.2)
    log = pmctl.read_log("run.mcap")
    weight = rig("stewart").mechanism.inverse_dynamics(log["pose"][0], np.zeros(6), np.zeros(6))
    assert log["q_command"][0] == pytest.approx(log["q"][0], abs=1e-6)
    assert log["tau_command"][0] == pytest.approx(0, abs=0.01)
    assert log["tau_command"][205 if backend == "emulator" else 199] == pytest.approx(weight, rel=0.03)
    assert np.abs(np.diff(log["tau_command"][:200], axis=0)).max() < 1.01 * weight.max() / 200
    assert np.abs(log["q"] - log["q"][0]).max() < 2e-4


@pytest.mark.parametrize(("backend", "drive"), WIRES)
def test_a_rig_that_rests_just_outside_its_travel_is_moved_in_without_a_jump(backend, drive):
    sunk = {"simulation.start": {"z": "226 mm"}}
    with connect("stewart", sunk, backend, 250, drive=drive, log="run.mcap") as robot:
        assert robot.state.q.min() > 0.301
        robot.move_to(robot.rig.mechanism.home)
    log = pmctl.read_log("run.mcap")
    assert 0.297 < log["q"][0].max() < 0.3
    assert log["q_command"][0] == pytest.approx(log["q"][0], abs=1e-6)
    assert np.abs(log["q"] - log["q_reference"]).max() < 5e-4  # the jump would be 1.4 mm
    assert modes(log)[-5:] == ["homing", "holding", "moving", "holding", "disabled"]


def test_an_encoder_that_wakes_a_turn_off_is_refused():
    with pytest.raises(pmctl.LinkError, match=r'theta2 reads 6.5.* started 1 turn.* zero = "-360 deg"'):
        plan_enable_in_place(rig("delta"), np.array([0.24, 0.24 + 2 * np.pi, 0.24]))


@pytest.mark.parametrize(("backend", "drive"), WIRES)
def test_brake_holds_until_the_rig_is_still_and_then_switches_off(backend, drive):
    with connect("delta", {}, backend, 250, drive=drive, log="run.mcap") as robot:
        robot.follow(robot.rig.demo, wait=False)
        robot.sleep(0.55)
    log = pmctl.read_log("run.mcap")
    assert modes(log)[-4:] == ["moving", "stopping", "holding", "disabled"]
    assert true_pose(robot) == pytest.approx(log["pose_reference"][-1], abs=5e-4)
    assert (robot.state.mode, robot.summary["ending"], robot.summary["state"]) == (
        "disabled",
        "brake",
        "stopped",
    )


@pytest.mark.parametrize(("backend", "drive"), WIRES)
def test_damp_lets_the_platform_down_at_its_weight_over_kd(backend, drive):
    settings = NO_BRAKES | {"stop.policy": "damp", "simulation.start": {"z": "260 mm"}}
    with connect("stewart", settings, backend, 250, drive=drive, log="run.mcap") as robot:
        pass
    log = pmctl.read_log("run.mcap")
    weight = rig("stewart").mechanism.inverse_dynamics(log["pose"], np.zeros(6), np.zeros(6)).max()
    assert 0.5 * weight / 540 < np.abs(log["qd"][log["state"] == 2]).max() < 1.1 * weight / 540
    assert log["q"][log["state"] == 2][-1] == pytest.approx(0.3, abs=2e-3)
    assert (robot.summary["state"], modes(log)[-3:]) == ("done", ["holding", "stopping", "disabled"])


def test_damp_stops_short_of_a_singularity():
    with connect("3rpapar", {"stop.policy": "damp"}, log="run.mcap") as robot:
        pass
    assert robot.summary["state"] == "done"
    log = pmctl.read_log("run.mcap")
    assert log["singularity_margin"][log["state"] == 2].min() == pytest.approx(0.05, abs=0.005)


@pytest.mark.parametrize("backend", ["sim", "emulator"])
def test_without_brakes_it_warns_and_the_simulation_shows_the_fall(backend):
    with connect_without_brakes("delta", {}, backend, log="run.mcap") as robot:
        pass
    assert robot.summary["state"] == "done"
    assert rig("delta").mechanism.inverse_kinematics(true_pose(robot)).min() > np.pi / 2  # on its hard stops
    height = pmctl.read_log("run.mcap")["true_pose"][:, 2]
    assert robot.summary["fall"] == pytest.approx(height[0] - height[-1], abs=1e-3)


def test_while_the_brakes_close_the_platform_falls_freely():
    slippery = {"defaults.actuator.coulomb_friction": 0, "defaults.actuator.viscous_friction": 0}
    with connect("stewart", PERFECT | slippery | {"simulation.brake_delay": "50 ms"}) as robot:
        pass
    m = robot.rig.mechanism
    jacobian, armature = m.jacobian(m.home), robot.rig.actuators[0].armature
    inertia = m.mass_matrix(m.home) + armature * jacobian.T @ jacobian
    acceleration = np.linalg.solve(inertia, m.gravity_vector(m.home))[2]
    assert robot.summary["fall"] == pytest.approx(acceleration * 0.05**2 / 2, rel=0.02)


def test_release_fades_the_force_out():
    with connect("stewart", {"stop.policy": "release"}, log="run.mcap"):
        pass
    force = pmctl.read_log("run.mcap")["tau_command"][:, 0]
    assert (force.max(), force[-1]) == pytest.approx((9.45, 0), abs=0.01)
    assert np.abs(np.diff(force)).max() < 0.1


@pytest.mark.parametrize("law", ["feedforward", "impedance"])
def test_park_goes_there_even_after_an_exception_at_no_stiffness(law):
    settings = PARK | {"impedance.stiffness_share": 0}
    with pytest.raises(ZeroDivisionError), connect("stewart", settings, controller=law) as robot:  # noqa: PT012
        robot.set_speed(0.1)
        robot.follow(robot.rig.demo, wait=False)
        robot.sleep(0.5)
        robot.pause()
        raise ZeroDivisionError
    assert true_pose(robot) == pytest.approx([0, 0, 0.232, 0, 0, 0], abs=2e-3)
    assert robot.summary["ending"] == "park"


def test_after_a_fault_it_damps_rather_than_drive_to_park():
    settings = PARK | {"stop.damp_time": "0.5 s"} | mishap("jam", "leg1", 1.5)
    with pytest.raises(pmctl.FaultError), connect("stewart", settings, log="run.mcap") as robot:
        robot.follow(robot.rig.demo)
    log = pmctl.read_log("run.mcap")
    assert robot.summary["ending"] == "damp"
    assert not log["qd_command"][log["state"] == 3].any()


def test_a_rig_that_must_not_drop_is_left_to_its_watchdog_after_a_stall():
    with connect("delta", NO_BRAKES | {"stop.policy": "damp"}, "emulator") as robot:
        held, emulator = true_pose(robot), robot._session.connection.emulator
        robot._session.runtime.loop.clock.stall_next(0.3)
        with pytest.raises(pmctl.FaultError, match="stall"):
            robot.sleep(1)
        assert emulator.state == "watchdog"
        robot.reset()
        robot.sleep(0.3)
        assert (emulator.state, true_pose(robot)) == ("enabled", pytest.approx(held, abs=1e-3))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"stop.policy": "park"}, r"stop\.park.*missing"),
        ({"stop.policy": "park", "stop.park": {"z": "100 mm"}}, r"stop\.park.*leaves its travel"),
        ({"stop.policy": "damp", "defaults.actuator.kd": 0}, "give every actuator a kd"),
        ({"stop.policy": "drop"}, "park.*damp.*brake.*release"),
    ],
)
def test_a_policy_that_cannot_be_followed_is_refused(settings, message):
    with pytest.raises(pmctl.InputError, match=message):
        connect("stewart", settings)
