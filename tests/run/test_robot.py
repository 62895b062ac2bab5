"""The live API."""

import itertools
import json
import os
import signal
import threading
import time

import numpy as np
import pytest
from scipy.spatial import KDTree

import pmctl
from support import rig

TARGET = [0.05, -0.02, -0.42]


def connect(**options):
    return pmctl.connect(rig("delta"), fast=True, **options)


def when_moving(robot, action):
    def watch():
        while robot.state.t < 0.6:
            time.sleep(0.001)
        action()

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    return thread


def test_move_to_arrives_and_the_summary_is_json():
    with connect() as robot:
        assert robot.state.pose == pytest.approx([0, 0, -0.38], abs=1e-5)
        robot.move_to(TARGET)
        robot.move_to(TARGET)  # of zero length
        assert robot.state.mode == "holding"
        assert robot.state.pose_reference == pytest.approx(TARGET, abs=1e-15)
        assert robot.state.pose == pytest.approx(TARGET, abs=5e-4)
    summary = json.loads(json.dumps(robot.summary, allow_nan=False))
    assert (summary["state"], summary["fault"], summary["missed"]) == ("done", None, 0)
    assert 0 < summary["tracking_rms"] < summary["tracking_max"] < 2e-3
    assert list(summary["compute_us"]) == list(summary["lateness_us"]) == ["p50", "p99", "p999", "max"]


def test_the_virtual_clock_repeats_to_the_bit():
    def run(path):
        with connect(log=path) as robot:
            robot.move_to(TARGET)
            robot.follow(robot.rig.demo)
        return pmctl.read_log(path)

    first, second = run("a.mcap"), run("b.mcap")
    assert all(np.array_equal(first[name], second[name]) for name in first if name != "compute")


def test_a_refused_move_moves_nothing_and_the_next_one_runs():
    with connect() as robot:
        enabled = robot.state.t
        for pose, duration in (([0, 0, -0.9], None), (TARGET, 0.01)):
            with pytest.raises(pmctl.PreflightError):
                robot.move_to(pose, duration)
        for pose in ([0, 0], [0, np.nan, 0]):
            with pytest.raises(pmctl.InputError):
                robot.move_to(pose)
        with pytest.raises(pmctl.InputError, match="6 coordinates"):
            robot.follow(rig("stewart").demo)
        assert robot.state.t == enabled
        robot.move_to(TARGET)
    assert robot.summary["state"] == "done"


def test_stop_from_another_thread_and_move_on():
    with connect() as robot:
        thread = when_moving(robot, robot.stop)
        robot.follow(robot.rig.demo, duration=1e6)
        thread.join()
        assert robot.summary["state"] == "stopped"
        robot.move_to(TARGET)
        assert robot.state.pose == pytest.approx(TARGET, abs=5e-4)
    assert robot.summary["state"] == "done"


def test_ctrl_c_stops_the_rig_and_finishes_the_log():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        robot = connect(log="run.mcap")
        when_moving(robot, lambda: os.kill(os.getpid(), signal.SIGINT))
        with pytest.raises(KeyboardInterrupt), robot:
            robot.follow(robot.rig.demo, duration=1e6)
    finally:
        signal.signal(signal.SIGINT, before)
    log = pmctl.read_log("run.mcap")
    assert log.summary["state"] == "stopped"
    assert not log["qd_command"][-1].any()


def test_a_fault_raises_and_stays():
    with pmctl.connect(pmctl.load_rig("delta", {"simulation.force_scale": 0.1}), fast=True) as robot:
        for _ in range(2):
            with pytest.raises(pmctl.FaultError, match=r"following_error at t = .* theta\d is") as caught:
                robot.follow(robot.rig.demo)
        assert robot.state.mode == "fault"
    assert (robot.summary["state"], robot.summary["fault"]) == ("fault", caught.value.fault)


def test_closing_ends_every_thread_and_twice_is_harmless():
    robot = connect(log="run.mcap")
    robot.close()
    robot.close()
    for thread in threading.enumerate():
        if thread.name.startswith("pmctl"):
            thread.join(60)
            assert not thread.is_alive()
    with pytest.raises(pmctl.InputError, match="closed"):
        robot.move_to(TARGET)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backend": "usb"}, "use sim"),
        ({"backend": "serial:/dev/none"}, "leave out --fast"),
        ({"backend": "emulator", "drive": "odrve"}, "did you mean odrive"),
        ({"backend": "emulator:serial", "drive": "mit"}, "use the link slcan"),
        ({"controller": "feed-forward"}, "did you mean feedforward"),
        ({"rate": 0}, "rate is 0"),
        ({"rate": float("nan")}, "rate is nan"),
        ({"rate": "1000"}, "rate is '1000'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(pmctl.InputError, match=message):
        connect(**options)


def test_a_move_in_the_background_is_the_same_move():
    def run(path, wait):
        with connect(log=path) as robot:
            robot.follow(robot.rig.demo, wait=wait)
            if not wait:
                robot.sleep(0.5)
                assert robot.state.mode == "moving"
                for other in (robot.move_to, robot.set_target):
                    with pytest.raises(pmctl.InputError, match=r"call wait\(\) or stop\(\)"):
                        other(TARGET)
                robot.wait()
        return pmctl.read_log(path)["q"]

    assert np.array_equal(run("a.mcap", True), run("b.mcap", False))


def test_pause_resume_and_the_override_keep_to_the_path_and_the_limits():
    with connect(log="run.mcap") as robot:
        robot.follow(robot.rig.demo, wait=False)
        robot.sleep(0.5)
        robot.pause()
        paused = robot.state
        robot.sleep(0.3)
        assert (paused.mode, paused.paused) == ("holding", True)
        assert np.array_equal(robot.state.pose_reference, paused.pose_reference)
        with pytest.raises(pmctl.InputError, match="paused"):
            robot.wait()
        robot.resume()
        for share in (0.3, 1, 0.05, 0.8):
            robot.set_speed(share)
            robot.sleep(0.07)
        robot.wait()
        assert robot.state.pose_reference == pytest.approx(robot.rig.demo.sample(1)[0])
    log = pmctl.read_log("run.mcap")
    path = KDTree(robot.rig.demo.sample(np.linspace(0, 1, 200_001))[0])
    assert path.query(log["pose_reference"][log["tracked"] == 1])[0].max() < 1e-5
    assert np.abs(np.diff(log["qd_reference"], axis=0)).max() / 1e-3 <= 300
    assert (robot.summary["state"], robot.summary["tracking_max"] < 2e-3) == ("done", True)


def test_half_speed_takes_twice_as_long():
    with connect() as robot:
        robot.set_speed(0.5)
        began = robot.state.t
        robot.move_to(TARGET, 0.5)
        assert robot.state.t - began == pytest.approx(1, abs=0.006)
        for share in (0, 1.5, np.nan):
            with pytest.raises(pmctl.InputError, match="share"):
                robot.set_speed(share)


def test_a_paused_move_is_dropped_by_stop_and_a_blocking_one_waits_for_resume():
    with connect() as robot:
        robot.move_to(TARGET, wait=False)
        robot.sleep(0.05)
        robot.pause()
        robot.stop()
        assert not robot.state.paused
        thread = when_moving(robot, lambda: (robot.pause(), seen.append(robot.state), robot.resume()))
        seen = []
        robot.follow(robot.rig.demo, duration=100)
        thread.join()
    assert (seen[0].paused, robot.summary["state"]) == (True, "done")


def test_the_wall_clock_is_only_a_label(monkeypatch):
    def run():
        with connect(log="run.mcap", overwrite=True) as robot:
            robot.follow(robot.rig.demo)
        return pmctl.read_log("run.mcap")

    steady, steps = run(), itertools.cycle([2e9, 1e9])
    monkeypatch.setattr(time, "time", lambda: next(steps))
    monkeypatch.setattr(time, "time_ns", lambda: int(1e9 * next(steps)))
    stepped = run()
    assert all(np.array_equal(steady[name], stepped[name]) for name in ("t", "q", "tau_command"))
