"""Every end of a user's program takes the same way out."""

import signal
import subprocess
import sys
import time

import pytest

import pmctl

PROGRAM = """
import sys, time, pmctl
rig = pmctl.load_rig("delta", {"stop.policy": "park", "stop.park": {"z": "-450 mm"}})
robot = pmctl.connect(rig, "emulator", 250, drive="moteus", log="run.mcap")

def work():
    robot.follow(rig.demo, 1e6, wait=False)
    robot.sleep(0.6)
    print(flush=True)
    {work}

{frame}
"""
WITH = "with robot:\n    work()"


def start(work, frame=WITH):
    def usual():
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.SIG_DFL)

    code = PROGRAM.replace("{work}", work).replace("{frame}", frame)
    process = subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, preexec_fn=usual
    )
    process.stdout.readline()
    return process


def assert_parked_with_a_whole_log():
    log = pmctl.read_log("run.mcap")
    assert (log.complete, log.summary["state"], log.summary["unconfirmed"]) == (True, "stopped", [])
    assert log["pose_reference"][log["state"] == 1][-1] == pytest.approx([0, 0, -0.45], abs=1e-6)
    assert log["state"][-1] == 4


@pytest.mark.parametrize(
    ("number", "work", "frame"),
    [
        (signal.SIGINT, "robot.wait()", WITH),
        (signal.SIGTERM, "robot.wait()", WITH),
        (signal.SIGHUP, "time.sleep(60)", WITH),
        (signal.SIGINT, "time.sleep(60)", "work()"),
    ],
)
def test_a_signal_however_often_it_is_repeated(number, work, frame):
    with start(work, frame) as process:
        while process.poll() is None:
            process.send_signal(number)
            time.sleep(0.002)
    assert process.returncode in (-number, 128 + number)
    assert_parked_with_a_whole_log()


@pytest.mark.parametrize("frame", [WITH, "work()"], ids=["with", "bare"])
def test_an_exception(frame):
    with start("1 / 0", frame) as process:
        assert process.wait() == 1
    assert_parked_with_a_whole_log()


def test_a_programs_own_handlers_are_left_alone_and_the_usual_ones_come_back():
    def own(number, frame):
        pass

    before = signal.signal(signal.SIGHUP, own), signal.signal(signal.SIGTERM, signal.SIG_DFL)
    try:
        with pmctl.connect("delta", fast=True):
            assert signal.getsignal(signal.SIGHUP) is own
            assert callable(signal.getsignal(signal.SIGTERM))
        assert (signal.getsignal(signal.SIGHUP), signal.getsignal(signal.SIGTERM)) == (own, signal.SIG_DFL)
    finally:
        signal.signal(signal.SIGHUP, before[0]), signal.signal(signal.SIGTERM, before[1])
