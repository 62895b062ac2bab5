"""Retimed demos beside uniform time scaling, how they track, and the cost of an hour's CSV file.

python benchmarks/retiming.py [RIG ...]
python benchmarks/retiming.py --hour
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import pmctl
from pmctl._rig.rig import CATALOGUE

TEST_RIGS = Path(__file__).parent.parent / "tests" / "rigs"
_LOAD = """
import sys, time, pmctl
rig, began = pmctl.load_rig("stewart"), time.perf_counter()
motion = pmctl.load_motion(rig, sys.argv[1], smooth=sys.argv[2] or None)
loaded = time.perf_counter()
pmctl.check(rig, motion)
print([loaded - began, time.perf_counter() - loaded])
"""


def compare(source: str | Path, repeated: bool) -> None:
    rig, began = pmctl.load_rig(source), time.perf_counter()
    motion = pmctl.motions.retime(rig, repeated=repeated)
    cost, report = time.perf_counter() - began, pmctl.check(rig, motion)["retiming"]
    with pmctl.connect(rig, fast=True) as robot:  # a fault raises
        robot.follow(motion, duration=4 * 30 if repeated else None)
    error = max(
        robot.summary["actuators"][each.name]["tracking_max"] / each.max_following_error
        for each in rig.actuators
    )
    print(
        f"{rig.name + ', for 120 s' * repeated:20}{report['original_duration']:9.3f}"
        f"{report['uniform_duration']:9.3f}{motion.duration:9.3f}"
        f"{1 - motion.duration / report['uniform_duration']:8.0%}{error:8.1%}{cost:9.1f}"
    )


def load_an_hour() -> None:
    """Of a Stewart's six coordinates at 1 kHz, each time in a process of its own."""
    t = np.arange(3_600_001) / 1000
    poses = np.array([0, 0, 350, 0, 0, 0]) + np.sin(t[:, None] * [1, 1.3, 1.7, 0.7, 1.1, 1.9]) * [
        20,
        20,
        20,
        3,
        3,
        3,
    ]
    header = "t [s],x [mm],y [mm],z [mm],alpha [deg],beta [deg],gamma [deg]"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "hour.csv")
        np.savetxt(path, np.column_stack([t, poses]), ["%.3f"] + ["%.6f"] * 6, ",", header=header)
        for smooth in ("0.05 mm, 0.01 deg", ""):
            done = subprocess.run(
                [sys.executable, "-c", _LOAD, path, smooth], check=True, stdout=subprocess.PIPE
            )
            load, check = json.loads(done.stdout)
            peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6
            print(
                f"{path.stat().st_size / 1e6:.0f} MB, {'smoothed' if smooth else 'as it is'}: "
                f"load {load:.1f} s, preflight {check:.1f} s, peak memory so far {peak:.1f} GB"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rigs", nargs="*")
    parser.add_argument("--hour", action="store_true")
    arguments = parser.parse_args()
    if arguments.hour:
        load_an_hour()
        return
    every = [*sorted(CATALOGUE.glob("*.toml")), TEST_RIGS / "hexa.toml", TEST_RIGS / "linear_delta.toml"]
    print(f"{'rig':20}{'demo, s':>9}{'uniform':>9}{'retimed':>9}{'saved':>8}{'error':>8}{'cost, s':>9}")
    for source in arguments.rigs or every:
        compare(source, repeated=False)
    compare("delta", repeated=True)
    print("The error is the largest, as a share of max_following_error.")


if __name__ == "__main__":
    main()
