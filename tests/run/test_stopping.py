"""No stop is lost: stop, abort and pause from any thread, a new load in mid-move, and forks."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pmctl
from support import connect, homing, true_pose

TARGET = [0.05, -0.02, -0.42]


@pytest.fixture
def button():
    """button(action, when): another thread acts once the condition holds."""
    with ThreadPoolExecutor(1) as thread:

        def press(action, when=lambda: True):
            def wait_and_act():
                deadline = time.monotonic() + 60
                while not when() and time.monotonic() < deadline:
                    time.sleep(0.001)
                action()

            return thread.submit(wait_and_act)

        yield press


def test_a_move_says_whether_it_arrived(button):
    with connect("delta") as robot:
        assert robot.move_to(TARGET) is True
        assert robot.follow(robot.rig.demo, wait=False) is None
        assert robot.wait() is True
        pressed = button(robot.stop, lambda: robot.state.mode == "moving")
        assert robot.follow(robot.rig.demo, 1e6) is False
        pressed.result()
        assert robot.wait() is False
        assert robot.move_to(TARGET) is True


@pytest.mark.parametrize("law", ["feedforward", "impedance"])
def test_an_abort_raises_in_the_blocked_call_and_in_all_later_ones_until_reset(law, button):
    with connect("delta", controller=law) as robot:
        pressed = button(robot.abort, lambda: robot.state.t > 0.6)
        with pytest.raises(pmctl.AbortedError):
            robot.follow(robot.rig.demo, 1e6)
        pressed.result()
        stopped = robot.state.pose
        for call in (robot.move_to, robot.set_target):
            with pytest.raises(pmctl.AbortedError, match=r"reset\(\)"):
                call(TARGET)
        for call in (robot.wait, robot.resume, lambda: robot.sleep(0.5)):
            with pytest.raises(pmctl.AbortedError):
                call()
        assert true_pose(robot) == pytest.approx(stopped, abs=2e-3)
        assert (robot.state.aborted, robot.state.fault, robot.summary["state"]) == (True, None, "stopped")
        robot.reset()
        assert robot.wait() is False
        assert robot.move_to(TARGET)
    assert (robot.summary["state"], robot.summary["aborted"]) == ("done", False)


def test_an_abort_ends_a_sleep_and_the_users_law(button):
    calls = []

    def law(now):
        calls.append(now.t)
        return now.feedforward + 90 * (now.q_reference - now.q) - 2 * now.qd

    with connect("delta", controller=law) as robot:
        button(robot.abort, lambda: len(calls) > 10)
        with pytest.raises(pmctl.AbortedError):
            robot.sleep(1e6)
        with pytest.raises(pmctl.AbortedError):
            robot.sleep(0.1)
        assert calls[-1] < robot.state.t - 0.098


def test_aborts_and_resets_do_not_add_up_the_sag():
    with connect("stewart", controller="pd") as robot:
        robot.sleep(0.5)
        before = true_pose(robot)
        for _ in range(3):
            robot.abort()
            robot.reset()
        assert true_pose(robot) == pytest.approx(before, abs=1e-4)  # each would add 0.45 mm


def test_after_an_abort_it_does_not_drive_to_park():
    with connect(
        "delta", {"stop.policy": "park", "stop.park": {"x": "80 mm"}, "stop.damp_time": "0.2 s"}
    ) as robot:
        robot.abort()
    assert (robot.summary["ending"], true_pose(robot)[0]) == ("damp", pytest.approx(0, abs=0.01))


def test_an_abort_ends_homing_and_the_next_reset_homes_again_with_the_drives_on(button):
    slow = homing("stewart", "switch") | {"homing.speed": 0.02}
    with connect("stewart", slow, log="run.mcap") as robot:
        robot.move_to(robot.rig.mechanism.home)
        injector = robot._session.connection.plant.injector
        injector.inject("encoder_jump", 0, injector.time, np.inf, 2.0)
        with pytest.raises(pmctl.FaultError, match="encoder_jump"):
            robot.sleep(0.1)
        button(robot.abort, lambda: robot.state.mode == "homing")
        with pytest.raises(pmctl.AbortedError):
            robot.reset()
        aborted_at = robot.state.t
        robot.reset()
        assert true_pose(robot) == pytest.approx(robot.state.pose, abs=2e-4)
        homed_at = robot.state.t
    log = pmctl.read_log("run.mcap")
    assert 4 not in log["state"][(aborted_at < log["t"]) & (log["t"] < homed_at)]


@pytest.mark.parametrize("order", ["move_to", "set_target"])
def test_a_pause_between_moves_holds_the_next_until_resume(order, button):
    with connect("delta") as robot:
        button(robot.pause).result()
        before = true_pose(robot)
        robot.move_to(TARGET, wait=False) if order == "move_to" else robot.set_target(TARGET)
        robot.sleep(0.5)
        assert (robot.state.paused, true_pose(robot)) == (True, pytest.approx(before, abs=2e-4))
        robot.resume()
        assert robot.wait()
        assert true_pose(robot) == pytest.approx(TARGET, abs=5e-4)


def test_a_blocking_move_waits_for_another_threads_resume_but_not_for_its_own(button):
    with connect("delta") as robot:
        button(robot.pause).result()
        button(robot.resume, lambda: robot._session.trajectory.progress is not None)
        assert robot.move_to(TARGET)
        robot.pause()
        with pytest.raises(pmctl.InputError, match="paused"):
            robot.move_to(robot.rig.mechanism.home)


@pytest.mark.parametrize("is_paused", [False, True])
def test_a_payload_that_the_rest_of_the_move_cannot_bear_stops_it(is_paused):
    with connect("delta", {"simulation.payload.mass": "3 kg"}) as robot:
        robot.follow(robot.rig.demo, 5, wait=False)
        robot.sleep(0.05)
        robot.set_payload(0.1)
        if is_paused:
            robot.pause()
        with pytest.raises(pmctl.PreflightError, match="The move was stopped"):
            robot.set_payload(3)
        robot.resume()
        assert robot.wait() is False
    assert robot.summary["state"] == "stopped"


def test_an_interrupt_stops_the_rig_though_a_notebook_has_replaced_the_handler():
    with connect("delta") as robot:
        robot.follow(robot.rig.demo, 1e6, wait=False)
        ours = signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            with pytest.raises(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)
        finally:
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # as between two cells
            arrived = robot.wait()
            signal.signal(signal.SIGINT, ours)
    assert arrived is False
    assert signal.set_wakeup_fd(-1) == -1


def test_an_interrupt_stops_the_rig_while_the_main_thread_cannot_run_its_handler(button):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with connect("delta") as robot:
            robot.follow(robot.rig.demo, 1e6, wait=False)
            busy, seen = threading.Lock(), []
            busy.acquire()

            def interrupt_and_watch():  # as in a library call, the main thread is not woken
                signal.pthread_kill(threading.get_ident(), signal.SIGINT)
                seen.append(robot.wait())
                busy.release()

            button(interrupt_and_watch, lambda: time.sleep(0.05) or True)
            with pytest.raises(KeyboardInterrupt):
                busy.acquire(timeout=60)
        assert seen == [False]
    finally:
        signal.signal(signal.SIGINT, before)


def test_ctrl_z_is_refused_while_the_drives_are_on(capfd):
    before = signal.signal(signal.SIGTSTP, signal.SIG_DFL)
    try:
        with pmctl.connect(pmctl.load_rig("delta", {"limits.max_stall": "60 s"}), rate=100):
            assert callable(signal.getsignal(signal.SIGTSTP))
            signal.raise_signal(signal.SIGTSTP)
        assert signal.getsignal(signal.SIGTSTP) is signal.SIG_DFL
    finally:
        signal.signal(signal.SIGTSTP, before)
    assert "cannot be suspended" in capfd.readouterr().err


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_is_told_at_once_and_leaves_the_rig_alone():
    def child():
        for call in (lambda: robot.move_to(TARGET), robot.stop, robot.abort, robot.wait, lambda: robot.state):
            with pytest.raises(pmctl.InputError, match="process that connected"):
                call()
        robot.close()
        os._exit(7)

    with connect("delta") as robot:
        process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
        process.start()
        process.join(60)
        assert process.exitcode == 7
        assert robot.move_to(TARGET)
