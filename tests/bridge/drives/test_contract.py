"""What every drive protocol must do: the whole life cycle, through the emulator, on the virtual clock."""

from contextlib import closing

import numpy as np
import pytest
from wiring import FORMS

import pmctl
from pmctl._bridge.emulator.emulator import DEVICES
from support import LAWS, Bench

RATE = 250
BRAKES = {"stop.policy": "brake"}  # else what a watchdog holds is not switched off


@pytest.fixture(params=FORMS)
def form(request):
    return request.param


@pytest.fixture
def wired(form, undo):
    def make(overrides=(), name="delta", **options):
        backend, drive, own = FORMS[form]
        options = {"backend": backend, "drive": drive, "rate": RATE} | options
        bench = Bench(name, own | dict(overrides), **options)
        undo.enter_context(closing(bench.connection))
        return bench

    return make


def connect(form, overrides=(), **options):
    backend, drive, own = FORMS[form]
    return pmctl.connect(
        pmctl.load_rig("delta", own | dict(overrides)), backend, RATE, drive=drive, **options
    )


def rms_error(records):
    return np.sqrt(np.mean((records["q"] - records["q_reference"])[records["tracked"] == 1] ** 2))


def mid_motion(bench):
    bench.enable().start().step(int(0.55 * RATE))  # theta1 is near its top speed
    return bench


@pytest.mark.parametrize("controller", LAWS)
def test_it_tracks_within_twice_the_direct_simulation(wired, form, controller):
    bench = wired(controller=controller).enable().start()
    through = rms_error(bench.finish())
    direct = rms_error(Bench("delta", rate=RATE, controller=controller).start().finish())

    # Half a count of position, and what half a count of velocity and of torque move against kp.
    counts = 12.5 / 65535 + (2 * 25.64 + 18) / 4095 / 90 if FORMS[form][1] == "mit" else 0
    assert bench.fault is None
    assert through <= 2 * direct + counts
    (bus,) = bench.connection.report()["buses"]
    assert (bus["clipped"], bus["dropped"], bus["rejected"]) == (0, 0, 0)


@pytest.mark.parametrize("controller", ["feedforward", "computed-torque"])
def test_the_life_cycle(form, controller):
    with connect(form, controller=controller) as robot:
        emulator = robot._session.connection.emulator
        assert emulator.state == "enabled"
        robot.move_to([0.03, -0.02, -0.4])
        assert emulator.machine.plant.true_pose == pytest.approx([0.03, -0.02, -0.4], abs=3e-4)
        weight = robot.rig.mechanism.inverse_dynamics(robot.state.pose, [0] * 3, [0] * 3)
        assert robot.state.tau == pytest.approx(weight, abs=0.3)
    assert {device.state for device in emulator.devices} == {"disabled"}
    assert (robot.summary["state"], robot.summary["unconfirmed"], robot.summary["late"]) == ("done", [], 0)
    robot.close()


@pytest.mark.parametrize("ramp_time", ["0 s", "0.1 s"])
def test_it_enables_without_a_jump_wherever_the_rig_rests(wired, ramp_time):
    bench = wired({"emulator.start": {"x": "60 mm", "z": "-420 mm"}, "limits.ramp_time": ramp_time})
    resting, moves = bench.true_q, []
    assert bench.path.resting_pose == pytest.approx([0.06, 0, -0.42], abs=2e-4)
    for _ in range(RATE // 2):
        bench.step(1)
        moves.append(np.abs(bench.true_q - resting).max())
    assert bench.emulator.state == "enabled"
    assert max(moves) < 0.003  # rad; unsupported, it would sink by 0.015


def test_brakes_that_lift_before_the_ramp_is_done_get_the_feedforward_at_once(wired):
    bench = wired({"simulation.lift_time": "0 s", "limits.ramp_time": "0.5 s"})
    resting, weight = bench.true_q, bench.rig.mechanism.inverse_dynamics([0, 0, -0.38], [0] * 3, [0] * 3)
    sag = max(np.abs(bench.true_q - resting).max() for _ in range(RATE // 2) if bench.step(1))
    assert 0 < sag < np.abs(weight).max() / 90 / 2  # half of what kp alone would allow


def test_sign_zero_and_gearing_reach_the_motor(wired):
    turned = {
        "actuators.theta2.sign": -1,
        "actuators.theta2.zero": "20 deg",
        "actuators.theta3.gear_ratio": 5,
    }
    bench = wired(turned).enable().start()
    records = bench.finish()
    assert bench.fault is None
    assert rms_error(records) < 1e-3
    assert bench.true_q == pytest.approx(records["q_reference"][-1], abs=2e-3)


def test_the_drives_watchdog_acts_in_time_and_nothing_resumes(wired):
    bench = mid_motion(wired({"link.watchdog": "60 ms", "limits.max_stall": "1 s"}))
    bench.emulator.advance(0.045)  # the host is frozen
    assert bench.emulator.state == "enabled"
    bench.emulator.advance(0.015 + 0.003)  # the last frames' way, and the emulator's look each millisecond
    assert {device.state for device in bench.emulator.devices} == {"watchdog"}

    bench.emulator.advance(0.5)
    standing = bench.true_q
    bench.loop.clock.stall_next(0.563)
    bench.step(100)
    assert (bench.fault, bench.emulator.state == "enabled") == ("link", False)
    assert "no setpoint went out for 0.06 s" in bench.words
    assert bench.true_q == pytest.approx(standing, abs=0.05)


def test_a_stall_is_ridden_out_without_a_burst_of_frames(wired):
    bench = mid_motion(wired())
    far = bench.emulator.segments[0].link
    bench.loop.clock.stall_next(0.013)
    assert bench.step(1)["missed"][0] == 3
    frames = far.receive()
    assert len(frames) <= len(bench.backend.drivers[0].cycle_frames()[0])
    for frame in frames:
        bench.emulator.segments[0].cable.put(frame, bench.emulator.now(), to_host=False)
    bench.finish()
    assert bench.fault is None


def test_a_rig_that_fell_behind_in_a_stall_does_not_chase_the_path(wired):
    bench = mid_motion(wired())
    bench.loop.clock.stall_next(0.09)
    bench.step(2)
    woken = bench.true_q
    bench.step(RATE // 2)
    assert bench.fault is not None
    assert bench.true_q == pytest.approx(woken, abs=0.05)


def test_a_stall_past_the_limit_switches_off_though_the_watchdog_is_slow(wired):
    bench = mid_motion(wired(BRAKES | {"link.watchdog": "1 s", "limits.max_stall": "20 ms"}))
    bench.loop.clock.stall_next(0.021)
    bench.step(5)
    assert (bench.fault, bench.emulator.state) == ("stall", "disabled")


def test_a_pulled_cable_is_a_fault_in_time_and_plugging_in_resumes_nothing(wired):
    bench = mid_motion(wired(BRAKES))
    pulled = bench.step(1)["t"][0]
    bench.emulator.unplug()
    bench.step(14)
    assert bench.fault == "link"
    assert bench.runtime.fault.time - pulled <= 0.05 + 1 / RATE
    assert "theta1" in bench.words
    assert "has not answered for 50 ms" in bench.words

    bench.emulator.replug()  # before the watchdogs have acted
    bench.step(4)
    standing = bench.true_q
    bench.assert_commands_safe(bench.step(200))
    assert {device.state for device in bench.emulator.devices} == {"disabled"}
    assert bench.true_q == pytest.approx(standing)


def test_a_reboot_is_a_fault(wired, form):
    bench = mid_motion(wired({"emulator.reboot_at": "0.7 s"}))
    bench.finish()
    if form == "cubemars":  # its replies do not say whether it is enabled, but the brakes fall in
        assert bench.fault == "frozen_encoder"
    else:
        assert bench.fault == "drive"
        assert "restarted" in bench.words
    bench.step(100)
    assert bench.emulator.devices[-1].state != "enabled"


def test_a_drives_fault_comes_in_words(wired, form):
    bench = wired().enable()
    bench.emulator.devices[-1].overheat()
    bench.step(RATE // 4)
    cause = {"pmctl": "amplifier", "cia402": "temperature"}.get(FORMS[form][1], "hot")
    assert bench.fault == "drive"
    assert cause in bench.words
    assert ("theta1" if form.startswith("pmctl") else "theta3") in bench.words


def test_one_silent_drive_is_named_while_the_others_hold(wired, form):
    bench = wired(backend=FORMS[form][0] + ",slcan" * 2).enable()
    bench.emulator.segments[1].cable.unplug()
    records = bench.step(RATE // 5)
    assert bench.fault == "link"
    assert "theta2" in bench.words
    assert [device.state for device in bench.emulator.devices] == ["enabled", "watchdog", "enabled"]
    assert records["age"][-1] == pytest.approx([0, 0.2, 0], abs=0.01)


def test_a_drive_that_was_left_with_a_fault_is_cleared(wired, form):
    bench = wired()
    if form.startswith(("pmctl", "cubemars")):  # these faults last as long as their cause
        bench.emulator.devices[-1].overheat()
        bench.enable()
        assert (bench.fault, bench.connection.was_enabled) == ("drive", False)
        assert "enabled" not in {device.state for device in bench.emulator.devices}
    else:
        bench.emulator.devices[-1].overheat()
        assert (bench.enable().fault, bench.emulator.state) == (None, "enabled")


def test_loss_and_reordering_are_ridden_out(wired):
    bench = wired({"emulator.loss": 0.03, "emulator.reordering": 0.02}).enable().start()
    records = bench.finish()
    assert bench.fault is None
    assert bench.backend.late > 5
    bench.assert_commands_safe(records)


def test_a_missing_drive_is_named_before_anything_is_enabled(form, monkeypatch):
    device = DEVICES[FORMS[form][1]]
    install = device.install
    monkeypatch.setattr(device, "install", lambda context, nodes: install(context, nodes[:2]))
    with pytest.raises(pmctl.LinkError, match=r"has 2 axes|theta3 .* does not answer"):
        connect(form, {"link.boot_timeout": "0 s"})


def test_drives_that_boot_late_are_waited_for_as_long_as_the_file_says(wired):
    late = {"emulator.boot_time": "4 s"}
    with pytest.raises(pmctl.LinkError, match=r"answer.*raise link\.boot_timeout, which is 0 s"):
        wired(late | {"link.boot_timeout": "0 s"})
    assert wired(late).enable().fault is None


def test_a_rate_that_does_not_fit_is_refused_and_the_one_named_runs(wired):
    with pytest.raises(pmctl.InputError, match="5000 Hz does not fit the link") as caught:
        wired(rate=5000)
    rate = int(str(caught.value).split("--rate ")[1].split(",")[0])
    bench = wired(rate=rate).enable().start()
    bench.finish()
    assert (bench.fault, rate >= 400) == (None, True)


def test_a_latency_timer_is_refused_with_the_rate_that_it_allows(wired):
    slow = {"emulator.delay": "8 ms"}
    with pytest.raises(pmctl.LinkError, match=r"takes 1\d.* ms for a round trip.*latency timer") as caught:
        wired(slow, rate=500)
    rate = int(str(caught.value).split("--rate ")[1].split(",")[0])
    assert wired(slow, rate=rate).enable().fault is None


@pytest.mark.parametrize("form", ["cia402-csp", "damiao"])
def test_an_adapter_that_drops_bursts_is_named(wired):
    with pytest.raises(pmctl.LinkError, match=r"theta\d .* answers alone, but .* CANable 1 .* candleLight"):
        wired({"emulator.adapter_dead_time": "0.2 ms"})


def test_a_rig_that_moves_before_enabling_is_not_enabled(wired):
    bench = wired()
    other = wired({"emulator.start": {"x": "20 mm"}})
    bench.emulator.segments[0].devices[:] = other.emulator.devices
    bench.enable()
    assert "has moved since it was first read" in bench.words
    assert "enabled" not in {device.state for device in other.emulator.devices}
