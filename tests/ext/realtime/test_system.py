"""The real clock. These tests hold on a machine that stalls."""

import errno
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pytest

import pmctl
from pmctl._ext.realtime.system import claim_real_time, loop_cpu
from support import cycles_without_the_gil

PATIENT = {"limits.max_stall": "60 s"}


def test_what_is_refused_is_named_and_the_rig_runs_on(monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.EPERM, os.strerror(errno.EPERM))

    with monkeypatch.context() as patch:
        for call in ("sched_setscheduler", "sched_setaffinity", "open"):
            patch.setattr(os, call, refuse)
        with pmctl.connect(pmctl.load_rig("delta", PATIENT), log="run.mcap") as robot:
            robot.move_to([0, 0, -0.385])

    lacking = robot.summary["lacking"]
    assert {"real-time priority", "CPU pinning", "latency hold"} <= set(lacking)
    assert "rtprio" in lacking["real-time priority"]
    log = pmctl.read_log("run.mcap")
    assert log["t"][-1] >= 0.2
    assert log["lateness"].min() >= 0
    assert np.allclose(np.diff(log["t"]), (1 + log["missed"][1:]) * 1e-3)


def test_what_is_granted_is_given_back_and_other_threads_are_untouched():
    def claim():
        with ExitStack() as undo:
            lacking = claim_real_time(undo)
            during = os.sched_getscheduler(0), len(os.sched_getaffinity(0))
        return lacking, during, os.sched_getscheduler(0)

    processors = os.sched_getaffinity(0)
    with ThreadPoolExecutor(1) as pool:
        lacking, (policy, pinned_to), after = pool.submit(claim).result()
    assert (policy == os.SCHED_FIFO) == ("real-time priority" not in lacking)
    assert pinned_to == 1 or "CPU pinning" in lacking
    assert (after, os.sched_getaffinity(0)) == (os.SCHED_OTHER, processors)


def test_the_loop_cycles_while_python_holds_the_gil():
    with pmctl.connect(pmctl.load_rig("delta", PATIENT)) as robot:
        assert cycles_without_the_gil(robot)


@pytest.mark.parametrize(
    ("allowed", "isolated", "cpu"), [({0, 1, 2}, "\n", 2), ({0, 1}, "2-3,5\n", 5), ({0, 2, 7}, "2-3\n", 2)]
)
def test_the_loop_prefers_an_isolated_cpu(allowed, isolated, cpu):
    assert loop_cpu(allowed, isolated) == cpu
