"""Counts the loop thread's calls to the allocator, with Python's own routed through malloc.

python benchmarks/allocations.py [CYCLES] [--no-wire]
"""

import ctypes
import json
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import pmctl

PATIENT = {"link.timeout": "2 s", "link.watchdog": "2 s", "limits.max_stall": "60 s"}


def count(robot: pmctl.Robot, work: Callable[[], None]) -> dict[str, int]:
    counter = ctypes.CDLL(os.environ["LD_PRELOAD"])
    thread = [each for each in threading.enumerate() if each.name == "pmctl-loop"][-1]
    watched, calls = (ctypes.c_ulong.in_dll(counter, name) for name in ("watched_thread", "allocator_calls"))
    watched.value, calls.value, before = thread.ident, 0, robot.summary["cycles"]
    work()
    watched.value = 0
    return {"cycles": robot.summary["cycles"] - before, "calls": calls.value}


def exercise(robot: pmctl.Robot, seconds: float) -> None:
    """All that the live API can ask of the loop."""
    demo = robot.rig.demo
    robot.set_payload(0.05)
    for t in (0.1, 0.2, 0.3):
        robot.set_target(demo.sample(t)[0])
        robot.sleep(0.02)
    robot.follow(demo, 1e6, wait=False)
    robot.sleep(seconds)
    robot.pause()
    robot.set_speed(0.5)
    robot.resume()
    robot.sleep(0.1)
    robot.stop()


def fault_and_reset(robot: pmctl.Robot) -> None:
    with suppress(pmctl.FaultError):
        robot.follow(robot.rig.demo)
    robot.reset()


def measure(cycles: int, with_wire: bool, folder: Path) -> None:
    def report(name: str, figures: dict[str, int]) -> None:
        print(json.dumps({"run": name, **figures}), flush=True)

    collision = {"simulation.mishap": {"kind": "collision", "at": "0.65 s", "until": "0.7 s"}}
    for law, share in (("feedforward", 1), ("impedance", 0.1)):
        rig = pmctl.load_rig("delta", collision)
        with pmctl.connect(rig, rate=10_000, controller=law, fast=True, log=folder / law) as robot:
            seconds = share * cycles / 10_000
            report(law, count(robot, lambda: (fault_and_reset(robot), exercise(robot, seconds))))  # noqa: B023

    for name in ("4sps-sp-x3", "6dof-1a2c", Path(__file__).parent.parent / "config/chains/3-rps.toml"):
        with pmctl.connect(name, fast=True) as robot:
            report(robot.rig.name, count(robot, lambda: robot.follow(robot.rig.demo, 0.5)))

    with pmctl.connect("delta", controller=lambda now: now.feedforward, fast=True) as robot:
        report(
            "a Python law on the virtual clock, to show that the counter works",
            count(robot, lambda: robot.sleep(0.01)),
        )

    for drive in ("pmctl", "odrive", "cia402", "moteus", "mit") * with_wire:
        command = [sys.executable, "-m", "pmctl", "emulate", "delta", "--drive", drive, "--json"]
        with subprocess.Popen([*command, '--set=link.watchdog="2 s"'], stdout=subprocess.PIPE) as emulator:
            try:
                backend = json.loads(emulator.stdout.readline())["backend"]
                with pmctl.connect(pmctl.load_rig("delta", PATIENT), backend, 250, drive=drive) as robot:
                    robot.set_speed(0.3)
                    report(f"{drive}, on the real clock", count(robot, lambda: exercise(robot, 3)))
            finally:
                emulator.kill()


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        if "allocations" in os.environ.get("LD_PRELOAD", ""):
            measure(int([*sys.argv, 1_000_000][1]), "--no-wire" not in sys.argv, Path(folder))
            return
        counter = Path(folder, "allocations.so")
        subprocess.run(
            ["cc", "-shared", "-fPIC", "-o", counter, Path(__file__).with_suffix(".c")], check=True
        )
        environment = os.environ | {"LD_PRELOAD": str(counter), "PYTHONMALLOC": "malloc"}
        subprocess.run([sys.executable, *sys.argv], env=environment, check=True)


if __name__ == "__main__":
    main()
