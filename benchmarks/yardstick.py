"""Time jobs alternately with Pinocchio's `rnea`, so that a change in the machine's speed affects both."""

import os
import timeit
from collections.abc import Callable, Mapping

import numpy as np

from peers.open_tree import rnea_call

Job = Callable[[], float]
"""It runs for a few milliseconds, and returns the seconds for one sample."""


def timed(call: Callable[[], object], samples: int = 1) -> Job:
    calls = max(1, int(5e-3 / min(timeit.repeat(call, number=1, repeat=3))))
    return lambda: timeit.timeit(call, number=calls) / (calls * samples)


def on_loops_cpu(job: Job) -> Job:
    """The processors of a virtual machine slow down independently of each other."""

    def pinned() -> float:
        allowed = os.sched_getaffinity(0)
        os.sched_setaffinity(0, {max(allowed)})
        try:
            return job()
        finally:
            os.sched_setaffinity(0, allowed)

    return pinned


def report_times(jobs: Mapping[str, Job], rounds: int, as_the_loop: bool = False) -> dict[str, float]:
    """Print each job's median time, and return its median ratio to `rnea` just before and after it."""
    rnea = on_loops_cpu(timed(rnea_call())) if as_the_loop else timed(rnea_call())
    times = np.array([[(rnea(), job(), rnea()) for job in jobs.values()] for _ in range(rounds)])
    ratios = np.median(times[..., 1] / times[..., ::2].mean(axis=2), axis=0)

    print(f"  {'':60}{'time, us':>10}{'time / reference':>18}")
    reference = "reference for the machine's speed: Pinocchio's rnea, Python"
    print(f"  {reference:60}{1e6 * np.median(times[..., ::2]):10.3f}")
    for name, seconds, ratio in zip(jobs, np.median(times[..., 1], axis=0), ratios, strict=True):
        print(f"  {name:60}{1e6 * seconds:10.3f}{ratio:18.3f}")
    return dict(zip(jobs, ratios, strict=True))
