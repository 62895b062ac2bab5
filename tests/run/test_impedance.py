import numpy as np
import pytest

import pmctl
from support import CATALOGUE, OTHERS, PERFECT, Bench, connect, push, true_pose

SLIPPERY = PERFECT | {"defaults.actuator.coulomb_friction": 0}


@pytest.mark.parametrize("name", CATALOGUE + OTHERS)
def test_every_demo_runs_with_the_default_gains(name):
    with connect(name, controller="impedance") as robot:
        robot.follow(robot.rig.demo)
    assert robot.summary["tracking_max"] < 0.2 * robot.rig.actuators[0].max_following_error


def test_it_obeys_hookes_law_in_each_coordinate():
    gains = {"impedance.stiffness": {"x": "1 N/mm", "z": "500 N/m", "alpha": "20 N m/rad"}}
    with connect(
        "stewart", SLIPPERY | gains | push([10, 0, -10], [1, 0, 0]), controller="impedance"
    ) as robot:
        robot.sleep(3)
        assert true_pose(robot) - robot.rig.mechanism.home == pytest.approx(
            [0.01, 0, -0.02, 0.05, 0, 0], abs=1e-5
        )
        robot.set_impedance([2000, 2000, 2000, 40, 40, 40])
        robot.sleep(2)
        assert true_pose(robot) - robot.rig.mechanism.home == pytest.approx(
            [0.005, 0, -0.005, 0.025, 0, 0], abs=1e-5
        )


def test_at_no_stiffness_it_floats_goes_where_it_is_pushed_and_stays():
    with connect("delta", SLIPPERY | push([1, 0, 0], at=1.1, until=1.6), controller="impedance") as robot:
        robot.set_impedance(0, damping=10)
        robot.sleep(1)
        assert true_pose(robot) == pytest.approx([0, 0, -0.38], abs=1e-4)
        robot.sleep(3)
        left = true_pose(robot)
        assert 0.04 < left[0] < 0.05  # the impulse over the damping, less what the motors' friction takes

        robot.set_impedance(1000)  # nothing snaps back
        robot.sleep(1)
        assert true_pose(robot) == pytest.approx(left, abs=1e-4)
        robot.move_to([0, 0, -0.38])


def test_guided_to_the_end_of_its_travel_it_halts_there_and_resets():
    soft = {"impedance.stiffness_share": 0}
    with connect("stewart", soft | push([0, 0, 30], until=3), controller="impedance") as robot:
        with pytest.raises(pmctl.FaultError, match="travel_limit"):
            robot.sleep(3.2)
        assert robot.state.q.max() == pytest.approx(0.52, abs=1e-3)
        robot.reset()
        assert robot.state.q.max() < 0.519


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1e6,), "would oscillate"),
        ((1000, 0), "would oscillate"),
        ((0, 1e4), "times what a delay of 2 ms allows"),
        ((-1,), "zero or more"),
        ((np.nan,), "NaN"),
        (([1, 2],), "3 values"),
    ],
)
def test_gains_that_cannot_work_are_refused(arguments, message):
    with connect("delta", controller="impedance") as robot, pytest.raises(pmctl.InputError, match=message):
        robot.set_impedance(*arguments)


def test_other_laws_have_no_impedance_and_the_rig_file_is_blamed():
    with connect("delta") as robot, pytest.raises(pmctl.InputError, match='controller="impedance"'):
        robot.set_impedance(100)
    with pytest.raises(pmctl.InputError, match=r"impedance\.stiffness\.x.*unit of stiffness"):
        connect("delta", {"impedance.stiffness": {"x": "5 N m/rad"}}, controller="impedance")


@pytest.mark.parametrize(("force", "fault"), [([0, 0, -30], None), ([400, 0, 0], "following_error")])
def test_one_soft_coordinate_does_not_loosen_the_others(force, fault):
    soft = {"impedance.stiffness": {"z": "500 N/m"}, "impedance.stiffness_share": 0.5}
    strong = {"defaults.actuator.max_force": "2000 N", "defaults.actuator.max_speed": "5 m/s"}
    bench = Bench("stewart", soft | strong | push(force), controller="impedance")
    bench.step(1000)
    assert bench.fault == fault


def test_a_deflection_is_no_fault_on_a_link_that_loses_frames():
    soft = {"impedance.stiffness": {"z": "500 N/m"}, "emulator.loss": 0.05}
    with connect("stewart", soft | push([0, 0, -30]), "emulator", controller="impedance") as robot:
        robot.sleep(1.5)
        assert robot.state.pose[2] < 0.335
