"""Memory over a long run, and the loop's lateness beside a Python that does its worst."""

import gc
import os
import tempfile
import threading
from pathlib import Path

import numpy as np

import pmctl

ROUNDS, SECONDS = 5, 2.0


def resident_mib() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20


def memory(folder: Path) -> None:
    with pmctl.connect("delta", fast=True, log=folder / "long.mcap") as robot:
        robot.follow(robot.rig.demo, 1e6, wait=False)
        for seconds in (100, 200, 300, 400):
            robot.sleep(seconds)
            print(
                f"resident memory after {robot.summary['cycles']} cycles with a log: {resident_mib():.2f} MiB"
            )


def harass(done: threading.Event) -> None:
    heap = [[number] for number in range(300_000)]  # so that each collection takes milliseconds
    while not done.is_set():
        sum(len(each) for each in heap)
        gc.collect()


def lateness(folder: Path) -> None:
    """Quiet and busy spells take turns in one run."""
    spells: dict[str, list[tuple[float, float]]] = {"quiet": [], "busy thread and collections": []}
    with pmctl.connect("stewart", log=folder / "timing.mcap") as robot:
        robot.follow(robot.rig.demo, 1e6, wait=False)
        for name in [*spells] * ROUNDS:
            done = threading.Event()
            thread = threading.Thread(target=done.wait if name == "quiet" else lambda done=done: harass(done))
            thread.start()
            began = robot.state.t
            robot.sleep(SECONDS)
            spells[name].append((began, robot.state.t))
            done.set()
            thread.join()
    log = pmctl.read_log(folder / "timing.mcap")
    for name, spans in spells.items():
        rows = np.any([(start < log["t"]) & (log["t"] < end) for start, end in spans], axis=0)
        median, high = 1e6 * np.quantile(log["lateness"][rows], [0.5, 0.99])
        missed = log["missed"][rows].sum()
        print(f"lateness, {name}: median {median:.3f} us, 99 % {high:.1f} us, {missed:.0f} missed")
    print(f"cycles lost to the log: {robot.summary['log_lost']}; lacking: {list(robot.summary['lacking'])}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        memory(Path(scratch))
        lateness(Path(scratch))
