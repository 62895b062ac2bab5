"""Timing in turns with the unit P, so that a slow spell of the machine falls on both alike."""

import os
import timeit
from collections.abc import Callable, Mapping

import numpy as np

from peers.unit import unit_call

Job = Callable[[], float]
"""It runs for a few milliseconds, and returns the seconds for one sample."""


def timed(call: Callable[[], object], samples: int = 1) -> Job:
    calls = max(1, int(5e-3 / min(timeit.repeat(call, number=1, repeat=3))))
    return lambda: timeit.timeit(call, number=calls) / (calls * samples)


def on_loops_cpu(job: Job) -> Job:
    """A virtual machine's processors have their slow spells apart."""

    def pinned() -> float:
        allowed = os.sched_getaffinity(0)
        os.sched_setaffinity(0, {max(allowed)})
        try:
            return job()
        finally:
            os.sched_setaffinity(0, allowed)

    return pinned


def in_units(jobs: Mapping[str, Job], rounds: int, as_the_loop: bool = False) -> dict[str, float]:
    """Prints each job's median time, and returns its median ratio to P just before and after it."""
    unit = on_loops_cpu(timed(unit_call())) if as_the_loop else timed(unit_call())
    times = np.array([[(unit(), job(), unit()) for job in jobs.values()] for _ in range(rounds)])
    ratios = np.median(times[..., 1] / times[..., ::2].mean(axis=2), axis=0)
    print(f"  {'P':60}{1e6 * np.median(times[..., ::2]):9.3f} us")
    for name, seconds, ratio in zip(jobs, np.median(times[..., 1], axis=0), ratios, strict=True):
        print(f"  {name:60}{1e6 * seconds:9.3f} us {ratio:9.3f} P")
    return dict(zip(jobs, ratios, strict=True))


def judge(what: str, value: float, most: float) -> None:
    print(f"{'met   ' if value <= most else 'MISSED'}  {what}: {value:.3g}, against at most {most:.3g}")
