"""Each control law's tracking error on each rig's demo, beside that of PID on each axis."""

import math
from collections.abc import Callable

import pmctl
from peers.axis_pid import AxisPid, ModelPid
from support import CATALOGUE

HEADINGS = ("pd", "axis PID", "feedforward", "computed-torque", "model + PID", "ki share", "ratio")
SHARES = [2.0**k for k in range(-4, 3)]  # of the usual integral gain; the baseline gets its best
SEEDS = range(5)
REPEATS = 2  # so that the integrators' start counts for less


def rms_error(rig: pmctl.Rig, controller: str | Callable) -> float:
    """Infinite if the law is unstable."""
    try:
        with pmctl.connect(rig, controller=controller, fast=True) as robot:
            robot.follow(rig.demo, REPEATS * rig.demo.duration)
    except pmctl.FaultError:
        return math.inf
    return robot.summary["tracking_rms"]


def row(name: str) -> list[str]:
    rig, *others = (pmctl.load_rig(name, {"simulation.seed": seed}) for seed in SEEDS)
    baseline, share = min((rms_error(rig, AxisPid(rig, each)), each) for each in SHARES)
    ours = [rms_error(rig, law) for law in ("feedforward", "computed-torque", ModelPid(rig, share))]
    ratios = [rms_error(each, AxisPid(each, share)) / rms_error(each, "feedforward") for each in others]
    ratios.append(baseline / ours[0])
    errors = [
        f"{1e6 * each:.1f} u{rig.actuators[0].unit}" for each in (rms_error(rig, "pd"), baseline, *ours)
    ]
    return [*errors, f"{share:g}", f"{min(ratios):.2g} to {max(ratios):.2g}"]


def main() -> None:
    print(
        f"RMS error at 1 kHz with seed 0. The ratio is axis PID's over feedforward's, for {len(SEEDS)} seeds."
    )
    print(f"{'':12}", *(f"{heading:>16}" for heading in HEADINGS))
    for name in CATALOGUE:
        print(f"{name:12}", *(f"{figure:>16}" for figure in row(name)), flush=True)


if __name__ == "__main__":
    main()
