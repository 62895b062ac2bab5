"""The loop on the real clock: its compute time, and its lateness beside cyclictest's. It takes six minutes.

Run it with the rights to real-time priority, which cyclictest insists on.
"""

import os
import shutil
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import pmctl
from pmctl._bench.costs import kernel_costs, stopwatch
from pmctl._ext.control.sequencer import STATE_NAMES
from support import CATALOGUE, rig
from yardstick import report_times

FAST, USUAL = 10_000, 1000  # Hz
ROUNDS, ROUND_TIME, LONG_RUN = 10, 3, 60  # s
LONGEST = 100_000  # us in cyclictest's histogram


def run(name: str, rate: int, seconds: float) -> tuple[dict, pmctl.Log]:
    with TemporaryDirectory() as folder:
        with pmctl.connect(rig(name), rate=rate, log=Path(folder, "run.mcap")) as robot:
            robot.follow(robot.rig.demo, seconds)
        return robot.summary, pmctl.read_log(Path(folder, "run.mcap"))


def step(name: str, rate: int = FAST) -> float:
    """The simulated rig takes no protocol, so the time to encode one is added."""
    log = run(name, rate, 1.0)[1]
    with stopwatch(rig(name), rig(name).demo) as watch:
        encode = 1e-6 * kernel_costs(watch, 200)["encode"]["p50"]
    return np.median(log["compute"][log["state"] == STATE_NAMES.index("moving")]) + encode


def cyclictest(rate: int, seconds: int) -> np.ndarray:
    """Each wake-up's lateness in whole microseconds, at the loop's priority and on its CPU."""
    options = f"-q -m -p 80 -a {max(os.sched_getaffinity(0))} -i {10**6 // rate} -D {seconds} -h {LONGEST}"
    lines = subprocess.check_output(["cyclictest", *options.split()], text=True).splitlines()
    beyond = next(int(line.split()[-1]) for line in lines if line.startswith("# Histogram Overflows"))
    return np.append(np.repeat(*np.loadtxt(lines, int).T), [LONGEST] * beyond)


@contextmanager
def busy_python() -> Iterator[None]:
    done = threading.Event()

    def churn() -> None:
        while not done.is_set():
            sum(range(1000))

    thread = threading.Thread(target=churn)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def steps() -> None:
    print(f"A feedforward step at {FAST} Hz, with a log; medians, which leave out the wrench estimate")
    report_times({name: partial(step, name) for name in CATALOGUE}, 7, as_the_loop=True)
    print(f"The same at {USUAL} Hz, where every cycle has the wrench estimate")
    report_times({"stewart": partial(step, "stewart", USUAL)}, 7, as_the_loop=True)


def lateness() -> None:
    for company, context in (("alone", nullcontext), ("beside a busy Python thread", busy_python)):
        with context():
            rounds = [
                (1e6 * run("stewart", USUAL, ROUND_TIME)[1]["lateness"], cyclictest(USUAL, ROUND_TIME))
                for _ in range(ROUNDS)
            ]
        ours, theirs = (
            np.quantile(np.hstack(each), [0.5, 0.99, 0.999, 1]) for each in zip(*rounds, strict=True)
        )
        print(f"Lateness at {USUAL} Hz in us, {company}: median, 99 %, 99.9 %, worst")
        print(f"  pmctl       {ours.round(2).tolist()}\n  cyclictest  {theirs.round(2).tolist()}")


def long_run() -> None:
    before = cyclictest(FAST, LONG_RUN // 2)
    summary, log = run("stewart", FAST, LONG_RUN)
    skipped = (np.append(before, cyclictest(FAST, LONG_RUN // 2)) // (10**6 // FAST)).sum()
    ours, theirs = (
        100 * summary["missed"] / (summary["missed"] + summary["cycles"]),
        100 * skipped / (FAST * LONG_RUN),
    )
    print(f"{FAST} Hz for {LONG_RUN} s: {summary['state']}; missed {ours:.3f} %, cyclictest {theirs:.3f} %")
    print(f"  cycles missing from the log: {summary['cycles'] - len(log['t'])}")


if __name__ == "__main__":
    if not shutil.which("cyclictest"):
        sys.exit("cyclictest is missing; install Debian's rt-tests")
    for part in (steps, lateness, long_run):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
