"""What `pmctl identify` and `pmctl calibrate` gain on machines that differ from their rig files.

python benchmarks/fitting.py [identify|calibrate] [RIG...]
"""

import os
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np

import pmctl

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

from fit.machines import Misbuilt, command, setting, tracking, unknown_load, with_force_noise

from support import CATALOGUE, CHAINS, OTHERS, rig, source

SEEDS = range(5)
FORCE_NOISE = 0.02  # of max_force, in every cycle
POSES = 40
WITH_ALL_SEEDS = {  # the other rigs get two seeds
    "identify": ("delta", "stewart", "3rpapar"),
    "calibrate": ("delta", "stewart", "hexa", "linear_delta"),
}


def identified(name: str, seed: int) -> list[float]:
    """How many times the tracking error falls: on the command's second motion, and on the demo."""
    truth = unknown_load(name, seed)

    def noisy(path: Path) -> object:
        log = pmctl.read_log(path)
        return with_force_noise(log, rig(name), FORCE_NOISE, [seed, len(log["t"])])

    with patch("pmctl._cli.identify.read_log", noisy):
        status, report, errors = command(
            "identify", source(name), "--fast", "-o", "new.toml", "--overwrite", *setting(truth)
        )
    if status:
        raise pmctl.PmctlError(errors)
    own = report["tracking_rms"]
    return [own["before"] / own["after"], tracking(source(name), truth) / tracking("new.toml")]


def calibrated(name: str, seed: int) -> list[float]:
    """How many times the error along the demo falls, in what is measured: full poses, or positions alone."""
    machine, gains = Misbuilt(name, seed), []
    poses = np.array(command("calibrate", source(name), "--suggest", POSES, "--overwrite")[1]["poses"])
    positions = [each for each in machine.mechanism.pose_names if each[-1] in "xyz"]
    for names in (None, positions):
        machine.measure("measured.csv", poses, names=names)
        status, _, errors = command(
            "calibrate", source(name), "measured.csv", "-o", "new.toml", "--overwrite"
        )
        if status:
            raise pmctl.PmctlError(errors)
        before, after = (
            machine.pose_error(model, machine.demo_poses(), names)
            for model in (rig(name), pmctl.load_rig("new.toml"))
        )
        gains.append(before / after)
    return gains


def main() -> None:
    parts = {
        "identify": (identified, "second motion", "demo"),
        "calibrate": (calibrated, "full poses", "positions alone"),
    }
    asked = [word for word in sys.argv[1:] if word in parts]
    names = [word for word in sys.argv[1:] if word not in parts] or [*CATALOGUE, *OTHERS, *CHAINS]
    for part in asked or parts:
        trial, *headings = parts[part]
        print(f"{part:14}", *(f"{each:>18}" for each in headings), " times less error; least to most")
        for name in names:
            seeds = SEEDS if name in WITH_ALL_SEEDS[part] else SEEDS[:2]
            try:
                gains = np.array([trial(name, seed) for seed in seeds])
            except pmctl.PmctlError as error:
                print(f"{name:14} FAILED: {error}", flush=True)
                continue
            spans = (f"{f'{each.min():.1f} to {each.max():.1f}':>18}" for each in gains.T)
            print(f"{name:14}", *spans, f" {len(gains)} seeds", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main()
