"""Draws the manual's plot from two runs of the 3-RPaPaR's demo on the real clock."""

import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import pmctl


def run(rig: pmctl.Rig, controller: str) -> dict[str, np.ndarray]:
    """The log's rows that belong to the demo."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.mcap")
        with pmctl.connect(rig, controller=controller, log=path) as robot:
            robot.follow(rig.demo)
        log = pmctl.read_log(path)
    print(f"{controller}: {robot.summary['cycles']} cycles, {robot.summary['missed']} ticks missed")
    rows = {name: values[log["tracked"] == 1] for name, values in log.items()}
    return rows | {"t": rows["t"] - rows["t"][0]}


def main(output: str) -> None:
    rig = pmctl.load_rig("3rpapar")
    runs = {controller: run(rig, controller) for controller in ("pd", "feedforward")}
    best = runs["feedforward"]

    figure, (lengths, forces, errors) = plt.subplots(1, 3, figsize=(11, 3), sharex=True, layout="constrained")
    lengths.plot(best["t"], 1e3 * best["q"], label=rig.mechanism.actuator_names)
    lengths.set(title="Measured strut length", ylabel="mm", xlabel="s")
    lengths.legend(frameon=False, ncols=2, loc="upper center").axes.margins(y=0.3)
    forces.plot(best["t"], best["tau_command"])
    forces.set(title="Feedforward force", ylabel="N", xlabel="s")
    for (controller, rows), color in zip(runs.items(), ("darkgray", "black"), strict=True):
        error = np.abs(rows["q"] - rows["q_reference"]).max(axis=1)
        errors.plot(rows["t"], 1e6 * error, color=color, label=controller)
    errors.set(title="Error of the worst strut, same gains", ylabel="\N{MICRO SIGN}m", xlabel="s")
    errors.legend(frameon=False)
    figure.savefig(output, dpi=110)


if __name__ == "__main__":
    main(sys.argv[1])
