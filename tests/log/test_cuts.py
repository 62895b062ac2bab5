"""A log outlives its process, and its disk."""

import json
import resource
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from mcap.writer import Writer
from wiring import COMMAND, PATIENT

import pmctl
from support import connect, mishap

HOLD = """
import pmctl
robot = pmctl.connect(pmctl.load_rig("delta", {}), rate={}, log="run.mcap")
while True:
    robot.sleep(0.05)
    print(robot.state.t, flush=True)
"""


def read_cut():
    with pytest.warns(UserWarning, match="cut short"):
        log = pmctl.read_log("run.mcap")
    assert (log.complete, log.summary) == (False, None)
    return log


@pytest.mark.parametrize("rate", [20, 1000])
def test_after_sigkill_all_but_the_last_second_is_there(rate):
    with subprocess.Popen(
        [sys.executable, "-c", HOLD.format(PATIENT, rate)], stdout=subprocess.PIPE
    ) as process:
        while (last := float(process.stdout.readline())) < 1.6:
            pass
        process.kill()
    log = read_cut()
    assert log["t"][-1] > last - 1
    assert len(log["t"]) + log["missed"].sum() == round(log["t"][-1] * rate) + 1


def test_on_a_full_disk_the_rig_runs_on_and_the_log_is_whole_up_to_its_last_second():
    def run(path, most):
        def limit():
            resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))

        arguments = ["run", "delta", "--fast", "--duration=8", "--json", "--log", path]
        return json.loads(subprocess.run(COMMAND + arguments, capture_output=True, preexec_fn=limit).stdout)

    whole = run("whole.mcap", resource.RLIM_INFINITY)
    room = Path("whole.mcap").stat().st_size // 2
    summary, log = run("run.mcap", room), read_cut()
    assert (summary["state"], summary["tracking_rms"]) == ("done", whole["tracking_rms"])
    assert (summary["log_error"], summary["log_lost"] + len(log["t"])) == ("File too large", whole["cycles"])
    assert len(log["t"]) > whole["cycles"] / 2 - 1000
    assert np.array_equal(log["q"], pmctl.read_log("whole.mcap")["q"][: len(log["t"])])


def test_a_disk_that_hangs_does_not_hold_the_rig_up_and_the_fault_is_still_logged(monkeypatch):
    recovers, flush = threading.Event(), Writer.flush
    monkeypatch.setattr(Writer, "flush", lambda writer: (recovers.wait(), flush(writer)))
    monkeypatch.setattr("pmctl._run.session._RING_ROWS", (200, 200))
    rig = pmctl.load_rig("delta", PATIENT | mishap("encoder_jump", "theta1", 0.8, size=10))
    with pmctl.connect(rig, log="run.mcap") as robot:
        with pytest.raises(pmctl.FaultError) as caught:
            robot.sleep(60)
        time.sleep(0.5)
        recovers.set()
    log = pmctl.read_log("run.mcap")
    fault = np.argmax(log["state"] == 3)
    before = slice(fault - 99, fault + 1)
    assert log["t"][fault] == pytest.approx(caught.value.time)
    assert np.diff(log["t"][before]) == pytest.approx(1e-3 * (1 + log["missed"][before][1:]))
    assert robot.summary["log_lost"] == robot.summary["cycles"] - len(log["t"]) > 0


def test_the_index_of_a_long_run_is_not_kept_in_memory():
    with connect("delta", rate=100, log="run.mcap") as robot:
        robot.sleep(20)
        (index,) = (
            value for name, value in vars(robot._session._log._mcap).items() if "chunk_indices" in name
        )
    assert not isinstance(index, list)
    assert index._count >= 80
