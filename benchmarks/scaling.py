"""Ten times the work: its time, and the memory that it takes beyond its result."""

import timeit
from collections.abc import Callable
from contextlib import chdir
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import pmctl
from support import rig, tower

ROUNDS = 7
Work = Callable[[], np.ndarray | None]


def batch(mechanism: pmctl.Mechanism, count: int) -> Work:
    offset, *rates = 0.01 * np.random.default_rng(0).normal(size=(3, count, len(mechanism.home)))
    return partial(mechanism.inverse_dynamics, mechanism.home + offset, *rates)


def run(seconds: float) -> None:
    with pmctl.connect(rig("stewart"), fast=True, log="run.mcap", overwrite=True) as robot:
        robot.follow(robot.rig.demo, seconds)


def kibibytes(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field))


def extra_mib(work: Work) -> float:
    Path("/proc/self/clear_refs").write_text("5")  # the peak starts afresh
    before, result = kibibytes("VmRSS"), work()
    return max(0, (kibibytes("VmHWM") - before) / 1024 - (0 if result is None else result.nbytes / 2**20))


def main() -> None:
    pairs: dict[str, list[Work]] = {
        "100,000 to 1,000,000 samples": [batch(rig("stewart").mechanism, n) for n in (10**5, 10**6)],
        "10 to 100 modules": [batch(pmctl.load_rig(tower(n)).mechanism, 200) for n in (10, 100)],
        "a run of 10 to 100 s": [partial(run, seconds) for seconds in (10, 100)],
    }
    for name, pair in pairs.items():
        small, large = np.array([[timeit.timeit(work, number=1) for work in pair] for _ in range(ROUNDS)]).T
        memory = " and ".join(f"{extra_mib(work):.1f}" for work in pair)
        print(f"{name}: {1e3 * np.median(small):.4g} and {1e3 * np.median(large):.4g} ms; {memory} MiB")
        print(f"  ratio of the times: {np.median(large / small):.3g}")


if __name__ == "__main__":
    with TemporaryDirectory() as folder, chdir(folder):
        main()
