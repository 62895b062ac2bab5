"""What becomes of the true rig when the setpoints stop, and that nothing drops what a watchdog holds."""

from contextlib import closing

import numpy as np
import pytest

import pmctl
from pmctl._doctor.watchdog import stopping_distances
from pmctl._run.options import Options
from pmctl._run.runtime import Runtime
from support import Bench, connect, rig, true_pose

RATE = 250
HOLDERS = ["pmctl", "moteus"]
FASTEST = 260  # cycles into the demo
NO_BRAKES = {"simulation.brakes": False}
pytestmark = pytest.mark.filterwarnings("ignore:The drives switch off")


def off_the_path(pose):
    path = rig("delta").demo.sample(np.linspace(0, 1, 2001))[0]
    return np.linalg.norm(path - pose, axis=1).min()


def pulled_in_the_demo(drive, seconds, overrides=None, controller="feedforward"):
    """Where the tool rests."""
    bench = Bench("delta", overrides, backend="emulator", drive=drive, rate=RATE, controller=controller)
    with closing(bench.connection):
        bench.enable().start().step(round(seconds * RATE))
        bench.emulator.unplug()
        bench.emulator.advance(0.5)
        return np.array(bench.plant.true_pose)


def frozen(robot):
    """The host stands still for three times the watchdog."""
    robot._session.runtime.loop.clock.stall_next(0.3)
    with pytest.raises(pmctl.FaultError, match="stall"):
        robot.sleep(1)
    return robot._session.connection.emulator


@pytest.mark.parametrize("controller", ["feedforward", "computed-torque"])
@pytest.mark.parametrize("drive", HOLDERS)
def test_without_brakes_the_tool_rests_near_its_path(drive, controller):
    for seconds in (0.55, 0.67):
        assert off_the_path(pulled_in_the_demo(drive, seconds, NO_BRAKES, controller)) < 0.015


@pytest.mark.parametrize("policy", [{}, {"stop.policy": "brake"}, {"stop.policy": "damp"}])
@pytest.mark.parametrize("drive", HOLDERS)
def test_a_thawed_host_leaves_the_rig_held_when_it_closes(drive, policy):
    with connect("delta", NO_BRAKES | policy, "emulator", RATE, drive=drive) as robot:
        held, emulator = true_pose(robot), frozen(robot)
    emulator.advance(0.3)
    assert true_pose(robot) == pytest.approx(held, abs=3e-3)
    assert robot.summary["left_holding"] == ["theta1", "theta2", "theta3"]


@pytest.mark.parametrize("drive", HOLDERS)
def test_declared_brakes_take_over_from_the_watchdog(drive):
    with connect("delta", {"stop.policy": "brake"}, "emulator", RATE, drive=drive) as robot:
        emulator = frozen(robot)
    assert (emulator.state, robot.summary["left_holding"]) == ("disabled", [])


@pytest.mark.parametrize("drive", HOLDERS)
def test_a_reset_takes_over_from_the_watchdog_without_a_fall(drive):
    with connect("delta", NO_BRAKES, "emulator", RATE, drive=drive) as robot:
        held, emulator = true_pose(robot), frozen(robot)
        robot.reset()
        assert (emulator.state, true_pose(robot)) == ("enabled", pytest.approx(held, abs=5e-3))
    assert (emulator.state, robot.summary["left_holding"]) == ("disabled", [])


@pytest.mark.parametrize("drive", HOLDERS)
def test_one_lost_drive_is_not_left_to_bear_the_rig_alone(drive):
    with connect("delta", NO_BRAKES, "emulator:slcan,slcan,slcan", RATE, drive=drive) as robot:
        held, emulator = true_pose(robot), robot._session.connection.emulator
        emulator.segments[1].cable.unplug()
        with pytest.raises(pmctl.FaultError, match="theta2"):
            robot.sleep(1)
    emulator.advance(0.3)
    assert [device.state for device in emulator.devices] == ["watchdog"] * 3
    assert true_pose(robot) == pytest.approx(held, abs=3e-3)


@pytest.mark.parametrize(
    ("drive", "cycles"), [*(("pmctl", k) for k in range(2, 7)), *(("moteus", k) for k in range(2, 8))]
)
def test_a_new_host_that_gives_up_while_enabling_leaves_the_rig_held(drive, cycles):
    bench = Bench("delta", NO_BRAKES, backend="emulator", drive=drive, rate=RATE)
    with closing(bench.connection):
        bench.enable().emulator.advance(0.3)
        held = np.array(bench.plant.true_pose)
        bench.connection.reconnect(None, bench.true_q)
        second = Runtime(bench.rig, Options(fast=True, backend="emulator", rate=RATE), bench.connection, 0)
        second.loop.step(cycles)
        second.sequencer.close(0.0)
        second.loop.step(RATE // 2)
        assert not bench.connection.was_enabled  # from then on, the stop policy applies
        bench.emulator.advance(0.2)
        assert bench.plant.true_pose == pytest.approx(held, abs=5e-3)


@pytest.mark.parametrize("drive", HOLDERS)
def test_a_cable_that_comes_back_neither_resumes_nor_drops(undo, drive):
    bench = Bench("delta", NO_BRAKES, backend="emulator", drive=drive, rate=RATE)
    undo.enter_context(closing(bench.connection))
    bench.enable().start().step(round(0.55 * RATE))
    bench.emulator.unplug()
    bench.step(15)
    bench.emulator.replug()  # before the watchdogs have acted
    bench.step(RATE // 4)
    held = np.array(bench.plant.true_pose)
    bench.step(RATE // 2)
    assert (bench.fault, bench.emulator.state) == ("link", "watchdog")
    assert bench.plant.true_pose == pytest.approx(held, abs=1e-3)


@pytest.mark.parametrize("drive", [*HOLDERS, "odrive", "mit"])
def test_the_doctors_distances_are_the_true_ones(undo, drive):
    """The cable is pulled near the demo's top speed. The rig has brakes."""
    for estimate, controller in zip(
        stopping_distances(rig("delta"), drive, 1 / RATE)[1:], ["feedforward", "computed-torque"], strict=True
    ):
        bench = Bench("delta", backend="emulator", drive=drive, rate=RATE, controller=controller)
        undo.enter_context(closing(bench.connection))
        bench.enable().start().step(FASTEST)
        start, furthest = np.array(bench.plant.true_pose), 0.0
        bench.emulator.unplug()
        for _ in range(30):
            bench.emulator.advance(0.005)
            furthest = max(furthest, np.linalg.norm(bench.plant.true_pose - start))
        assert 0.6 * estimate < furthest < 1.1 * estimate
        assert furthest < 0.08 or (drive not in HOLDERS and controller == "computed-torque")
