"""The kernels' cost beside the peers', in one run. Each peer's result is first checked against ours."""

import os
import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from unittest import mock

import numpy as np

import pmctl
from peers import by_hand, generated
from peers.engines import MuJoCo, Pinocchio
from peers.native import native_rnea
from peers.open_tree import rnea_call
from pmctl._bench.costs import kernel_costs, stopwatch
from support import CATALOGUE, CHAINS, rig
from yardstick import Job, report_times, timed

BATCH = 100_000
ROUNDS = 21
CASADI = {"equations by hand": generated.derived_by_hand, "its own derivatives": generated.derived_by_casadi}


def states_of(machine: pmctl.Rig, count: int) -> list[np.ndarray]:
    times = np.random.default_rng(0).uniform(0, machine.demo.duration, count)
    return [np.ascontiguousarray(each) for each in machine.demo.sample(times)]


def require_equal(theirs: object, ours: np.ndarray, share: float) -> None:
    np.testing.assert_allclose(theirs, ours, rtol=0, atol=share * np.abs(ours).max())


def on_one_thread(call: Callable[[], object]) -> None:
    with mock.patch.dict(os.environ, OMP_NUM_THREADS="1"):
        call()


def our_jobs(undo: ExitStack) -> dict[str, Job]:
    def native(name: str, kernel: str) -> Job:
        watch = undo.enter_context(stopwatch(rig(name), rig(name).demo))
        return lambda: 1e-6 * kernel_costs(watch, 2000)[kernel]["p50"]

    dynamics, states = rig("stewart").mechanism.inverse_dynamics, states_of(rig("stewart"), BATCH)
    jobs = {
        "stewart, native": native("stewart", "inverse dynamics"),
        "stewart, one call": timed(partial(dynamics, *(each[0] for each in states))),
        "stewart, batch": timed(partial(dynamics, *states), BATCH),
        "stewart, batch, one thread": timed(partial(on_one_thread, partial(dynamics, *states)), BATCH),
        "stewart, forward kinematics": native("stewart", "forward kinematics"),
    }
    for name in CATALOGUE + CHAINS:
        count = BATCH // (100 if name in CHAINS else 5)
        batch = partial(rig(name).mechanism.inverse_dynamics, *states_of(rig(name), count))
        if name != "stewart":
            jobs |= {
                f"{name}, native": native(name, "inverse dynamics"),
                f"{name}, batch": timed(batch, count),
            }
    return jobs


def stewart_peers() -> dict[str, Job]:
    states = states_of(rig("stewart"), BATCH)
    ours, jobs = rig("stewart").mechanism.inverse_dynamics(*states), {}
    for form, derive in CASADI.items():
        batch = generated.compiled(derive)
        require_equal(batch(*states, threaded=True), ours, 1e-9)
        jobs[f"CasADi, {form}"] = timed(partial(batch, *states), BATCH)
        jobs[f"CasADi, {form}, threads"] = timed(partial(batch, *states, threaded=True), BATCH)

    samples = list(zip(*(each[:100].tolist() for each in states), strict=True))

    def python_loop() -> list[list[float]]:
        return [by_hand.inverse_dynamics(*sample) for sample in samples]

    require_equal(python_loop(), ours[:100], 1e-9)
    return jobs | {"plain Python loop": timed(python_loop, len(samples))}


def engine_peers() -> dict[str, Job]:
    jobs = {}
    for name in ("stewart", "delta", "2t1r"):
        for kind in (Pinocchio, MuJoCo):
            engine = kind(rig(name))
            for pose, *rates in zip(*rig(name).demo.sample(np.linspace(0, 1, 50)), strict=True):
                q = engine.joint_positions(pose)
                ours = rig(name).mechanism.inverse_dynamics(pose, *rates)
                require_equal(engine.closed_loop(q, *rates), ours, 1e-4)  # MuJoCo's bodies have a least mass
            jobs[f"{kind.__name__}, {name}, open tree"] = timed(partial(engine.open_tree, q, q, q))
            jobs[f"{kind.__name__}, {name}, closed loops"] = timed(partial(engine.closed_loop, q, *rates))
    return jobs


def like_for_like() -> None:
    """Pinocchio's time over ours: Python against Python, and native against native."""
    stewart = rig("stewart")
    one_call = partial(stewart.mechanism.inverse_dynamics, *(each[0] for each in states_of(stewart, 1)))
    print("The Stewart's inverse dynamics, and Pinocchio's rnea on its open tree, in turns")
    with stopwatch(stewart, stewart.demo) as watch:
        pairs = {
            "from Python": (timed(one_call), timed(rnea_call())),
            "native": (lambda: 1e-6 * kernel_costs(watch, 2000)["inverse dynamics"]["p50"], native_rnea()),
        }
        for name, jobs in pairs.items():
            ours, theirs = 1e6 * np.transpose([[job() for job in jobs] for _ in range(10 * ROUNDS)])
            low, median, high = np.quantile(theirs / ours, [0.25, 0.5, 0.75])
            print(
                f"  {name:12} least times {ours.min():.2f} and {theirs.min():.2f} us, ratio "
                f"{theirs.min() / ours.min():.1f}; median {median:.1f}, quartiles {low:.1f} to {high:.1f}"
            )


def all_kernels() -> None:
    print(f"Inverse dynamics of one sample; medians of {ROUNDS} rounds")
    with ExitStack() as undo:
        cost = report_times(our_jobs(undo) | stewart_peers() | engine_peers(), ROUNDS)
    for name in cost:
        if name.startswith("CasADi"):
            print(f"stewart, batch / {name}: {cost['stewart, batch'] / cost[name]:.3g}")


if __name__ == "__main__":
    for part in (like_for_like, all_kernels):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
