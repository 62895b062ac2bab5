"""The live API."""

import json
import os
import signal
import threading
import time

import numpy as np
import pytest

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
