"""The cost of each kernel, and of the model over a whole motion."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from pmctl._bench.trial import Trial
from pmctl._bridge.axes import Axes
from pmctl._bridge.commission import driver_class
from pmctl._bridge.drive_backend import DriveBackend
from pmctl._bridge.links.frame import Medium
from pmctl._bridge.links.link import Link
from pmctl._bridge.links.port import Port
from pmctl._bridge.settings import DEFAULT_DRIVE
from pmctl._ext.loop.stopwatch import KERNELS, Stopwatch
from pmctl._motion.motion import Motion, spline_of
from pmctl._rig.assemble import assemble
from pmctl._rig.rig import Rig, drive_nodes, spec_of
from pmctl._run.options import Options
from pmctl._run.summary import SHARES

MOTION_TIME = 10.0  # s, as in Table 2 of Wang et al. (2022)
STEPS_MS = (10, 5, 4, 1, 0.5, 0.1, 0.05, 0.01)
_PERIOD = 1e-3  # s between the kernels' samples
CALLS = 10_000  # of each kernel
_AT_A_TIME = 20_000  # steps between two checks for Ctrl-C


@contextmanager
def stopwatch(rig: Rig, motion: Motion) -> Iterator[Stopwatch]:
    """A timer for the kernels. It encodes in the pmctl protocol, and discards the bytes."""
    axes, q = Axes(rig.actuators), rig.mechanism.inverse_kinematics(rig.mechanism.home)
    driver = driver_class(DEFAULT_DRIVE)(
        drive_nodes(rig, DEFAULT_DRIVE), Medium(spec_of(rig).link, True), _PERIOD, False
    )
    with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        driver.attach(Port(os.devnull, Link(nowhere.fileno())))
        encoder = DriveBackend([driver], axes, q, lag=1, max_stall=1.0, may_drop=True)
        yield Stopwatch(assemble(spec_of(rig), rig.actuators), axes, spline_of(motion), encoder)


def kernel_costs(watch: Stopwatch, calls: int) -> dict[str, dict[str, float]]:
    """In microseconds, minus the time to read the clock."""
    seconds = watch.time_kernels(_PERIOD, calls)
    net = np.maximum(0.0, 1e6 * (seconds[:, 1:] - np.median(seconds[:, 0])))
    return {
        name: {key: round(float(np.quantile(column, share)), 3) for key, share in SHARES.items()}
        for name, column in zip(KERNELS[1:], net.T, strict=True)
    }


def step_cost(rig: Rig, motion: Motion, controller: str, encode: float) -> dict[str, float]:
    """The time for one control step on the virtual clock, plus the median time to `encode`, in us."""
    trial = Trial(rig, Options(controller=controller, rate=1 / _PERIOD, fast=True))
    trial.run(motion, CALLS * _PERIOD)
    trial.raise_fault()
    return {key: round(value + encode, 3) for key, value in trial.summary["compute_us"].items()}


def real_time_table(watch: Stopwatch) -> Iterator[dict[str, Any]]:
    for step_ms in STEPS_MS:
        steps = round(1e3 * MOTION_TIME / step_ms)
        seconds = sum(
            watch.time_model(1e-3 * step_ms, first, min(_AT_A_TIME, steps - first))
            for first in range(0, steps, _AT_A_TIME)
        )
        yield {
            "step_ms": step_ms,
            "steps": steps,
            "compute_s": seconds,
            "load": seconds / MOTION_TIME,
            "real_time": seconds <= MOTION_TIME,
        }
