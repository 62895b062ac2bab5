"""Each check names its fault, with the actuator, the value and the limit, before the limits are passed."""

import numpy as np
import pytest

import pmctl
from pmctl._motion.motion import spline_of
from pmctl._plan.plan import Move
from support import LAWS, PERFECT, Bench, mishap, push


def is_in_travel(bench):
    lowest, highest = bench.limit("travel").T
    return np.all((lowest < bench.true_q) & (bench.true_q < highest))


@pytest.mark.parametrize("law", LAWS)
def test_a_jam_is_a_fault_and_the_limb_stops_pushing(law):
    bench = Bench("delta", mishap("jam", "theta1", 0.55), controller=law).start()
    bench.until_fault()
    fault = bench.runtime.fault
    assert fault.fault in ("following_error", "frozen_encoder")  # a jam can be so hard that nothing counts
    assert (fault.actuator, fault.value > fault.limit) == ("theta1", True)
    assert 0.55 < fault.time < 0.6
    assert "jam" in str(fault)
    assert np.abs(bench.step(300)["tau"][-1]).max() < 2  # about the weight; it was at 12 N m


def test_a_collision_halts_all_limbs():
    bench = Bench("stewart", mishap("collision", "leg1", 1.5)).start()
    halted = bench.until_fault()["q"][0]
    records = bench.step(300)
    assert bench.fault == "following_error"
    assert records["q_command"] == pytest.approx(np.tile(halted, (300, 1)))
    assert bench.true_q == pytest.approx(halted, abs=1e-3)
    assert (bench.runtime.fault.value, bench.runtime.fault.limit) == (pytest.approx(0.005, abs=2e-4), 0.005)
    assert not bench.controller.supervisor.switched_off


def test_a_load_at_rest_is_a_fault_but_is_not_dropped():
    bench = Bench("stewart", push([0, 0, -650], at=0.1) | {"defaults.actuator.kd": "2000 N s/m"})
    held = bench.until_fault()["q_command"][0]
    assert bench.step(500)["q_command"][-1] == pytest.approx(held)
    assert not bench.controller.supervisor.switched_off


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("kind", ["reversed_motor", "reversed_encoder"])
def test_a_reversed_axis_is_switched_off_within_its_travel(kind, law):
    bench = Bench("stewart", mishap(kind, "leg2", 0), controller=law)
    resting = bench.true_q
    bench.until_fault()
    bench.step(200)
    assert "reversed motor or encoder" in bench.words
    assert "The drives were switched off" in bench.words
    assert bench.true_q == pytest.approx(resting, abs=0.02)


@pytest.mark.parametrize("seconds", [0.3, 3, 30])
def test_a_frozen_encoder_is_found_before_its_servo_runs_away(seconds):
    bench = Bench("stewart", mishap("frozen_encoder", "leg4", seconds / 2))
    home = bench.rig.mechanism.home
    bench.start(pmctl.motions.point_to_point(home, home + np.array([0, 0, 0.05, 0, 0, 0]), seconds))
    bench.step(int(500 * seconds))
    reference = bench.until_fault()["q_reference"][0]
    bench.step(50)
    assert (bench.fault, bench.runtime.fault.actuator) == ("frozen_encoder", "leg4")
    assert bench.true_q == pytest.approx(reference, abs=0.03)
    assert is_in_travel(bench)


def test_an_encoder_jump_is_a_fault_in_that_cycle_and_no_setpoint_follows_it():
    bench = Bench("delta", mishap("encoder_jump", "theta2", 0.5, size=3)).start()
    before = bench.step(500)["q"][-1]
    bench.until_fault(2)
    assert (bench.fault, bench.runtime.fault.value) == ("encoder_jump", pytest.approx(0.3, abs=0.01))
    assert bench.step(10)["q_command"][-1] == pytest.approx(before, abs=0.01)
    assert bench.controller.supervisor.switched_off


def test_sustained_force_trips_when_a_first_order_winding_would():
    settings = {"limits.thermal_time": "2 s", "defaults.actuator.continuous_force": "8 N"}
    bench = Bench("stewart", PERFECT | settings)
    bench.until_fault()
    weight = 9.450455  # N on each leg
    assert bench.fault == "overload"
    assert bench.runtime.fault.time == pytest.approx(-2 * np.log(1 - (8 / weight) ** 2), abs=0.003)


def test_a_drive_that_exceeds_its_force_limit_is_a_fault():
    bench = Bench(
        "stewart",
        mishap("collision", "leg1", 1.5)
        | {"simulation.force_scale": 5, "defaults.actuator.max_following_error": "30 mm"},
    ).start()
    bench.until_fault()
    assert (bench.fault, bench.runtime.fault.limit) == ("force_limit", 200)
    assert bench.runtime.fault.value > 200


@pytest.mark.parametrize("name", ["delta4", "octopod"])
def test_redundant_actuators_that_disagree_stop_fighting(name):
    bench = Bench(name, {"simulation.speed_lag": "5 ms"})
    weight = bench.step(300)["tau"][-1]
    bench.plant.injector.inject("encoder_jump", 1, 0.0, np.inf, 0.9)
    bench.until_fault(2)
    assert bench.fault == "disagreement"
    fight = (
        np.abs(bench.step(500)["tau"][-1] - weight) / bench.limit("kp") / bench.limit("max_following_error")
    )
    assert fight.max() < 0.02  # holding the pose, it would be 0.2


@pytest.mark.parametrize("force", [3, 30])
def test_a_rig_that_is_pushed_at_a_singularity_faults_on_this_side(force):
    # Its sliders stay well within their travel.
    soft = {"impedance.stiffness_share": 0, "defaults.actuator.max_speed": "30 m/s"}
    bench = Bench("2t1r", soft | push([0, 0, force]), controller="impedance")
    bench.until_fault()
    assert bench.fault in ("singularity", "assembly_mode")
    assert bench.rig.mechanism.singularity_margin(bench.plant.true_pose) > 0
    assert is_in_travel(bench)


def test_a_singularity_crossed_between_two_cycles_is_foreseen():
    loose = {"limits.min_singularity_margin": 1e-6, "defaults.actuator.max_following_error": "30 mm"}
    bench = Bench("3rpapar", loose | push(moment=[0, 0, 3]) | {"defaults.actuator.max_speed": "3 m/s"})
    bench.until_fault()
    assert bench.fault == "assembly_mode"


def test_stalls_of_a_desktop_kernel_are_ridden_out_but_chronic_ones_are_a_fault():
    bench = Bench("3rpapar")
    for _ in range(1000):
        bench.loop.clock.stall_next(0.008)
        bench.step(2)
    assert bench.fault is None
    for _ in range(30):
        bench.loop.clock.stall_next(0.04)
        bench.step(2)
    assert bench.fault == "overrun"


def test_a_stall_that_leaves_the_rig_behind_is_blamed():
    bench = Bench("delta").start()
    bench.step(560)
    bench.loop.clock.stall_next(0.09)
    bench.step(1)
    assert (bench.fault, bench.runtime.fault.limit) == ("stall", 0.1)


@pytest.mark.parametrize("backend", ["sim", "emulator"])
def test_the_emergency_stop_cuts_the_drives_and_stays(backend, undo):
    bench = Bench("delta", mishap("emergency_stop", "theta1", 0.7, until="0.75 s"), backend=backend)
    undo.callback(bench.connection.close)
    bench.enable().start().until_fault()
    bench.step(12)  # the brakes take 10 ms
    standing = bench.true_q
    assert not bench.step(300)["tau"].any()
    assert (bench.fault, bench.true_q) == ("emergency_stop", pytest.approx(standing))


@pytest.mark.parametrize(
    ("sign", "bits", "fault"), [(1, 2, "limit_switch"), (1, 1, None), (-1, 1, "limit_switch")]
)
def test_a_limit_switch_stops_motion_towards_it_only(sign, bits, fault, undo):
    bench = Bench("delta", {"defaults.actuator.sign": sign}, backend="emulator").enable()
    undo.callback(bench.connection.close)
    bench.emulator.devices[0].firmware.switches = bits
    bench.submit([Move(spline_of(pmctl.motions.point_to_point(bench.path.resting_pose, [0, 0, -0.4], 0.3)))])
    bench.finish()
    assert bench.fault == fault


def test_feedback_age_is_reported_with_its_limit(undo):
    bench = Bench("delta", backend="emulator").enable()
    undo.callback(bench.connection.close)
    bench.emulator.unplug()
    bench.until_fault()
    fault = bench.runtime.fault
    assert (fault.fault, fault.actuator, fault.limit) == ("link", "theta1", 0.05)
    assert fault.value == pytest.approx(0.05, abs=0.001)
