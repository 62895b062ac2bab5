"""The benchmark's report as a picture."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pmctl._bench.costs import MOTION_TIME
from pmctl._bench.sweep import MAX_LOST, Row


def draw(report: dict[str, Any], title: str) -> Figure:
    ran = [row for row in report["sweep"] if row["state"] != "refused"]
    figure = Figure(figsize=(14, 7.5 if ran else 4), layout="constrained")
    figure.suptitle(title, parse_math=False)
    panels = figure.subplot_mosaic("AAABBB;CCDDEE" if ran else "AB")
    _kernels(panels["A"], report["kernels_us"])
    _real_time(panels["B"], report["real_time"])
    if ran:
        _histograms(panels["C"], ran, report["histogram_edges_us"])
        _missed(panels["D"], ran)
        _against_step(panels["E"], ran, [row["tracking_rms"] for row in ran], f"RMS error [{report['unit']}]")
        panels["E"].set(title="Tracking", ylim=(0, 1.1 * panels["E"].get_ylim()[1]))
    return figure


def _kernels(panel: Axes, costs: dict[str, dict[str, float]]) -> None:
    for key, label, marker in (("p50", "median", "o"), ("p999", "99.9 %", "s"), ("max", "worst", "x")):
        panel.plot([each[key] for each in costs.values()], list(costs), marker, label=label)
    panel.set(title="Cost of one call", xscale="log", xlabel="µs")
    panel.invert_yaxis()
    panel.grid(axis="y", alpha=0.3)
    panel.legend()


def _real_time(panel: Axes, rows: list[Row]) -> None:
    _against_step(panel, rows, [row["compute_s"] for row in rows], "compute time [s]")
    panel.axhline(MOTION_TIME, color="tab:red", label="real time")
    panel.set(title=f"The model alone, over {MOTION_TIME:g} s of motion", yscale="log")
    panel.legend()


def _histograms(panel: Axes, rows: list[Row], edges: list[float]) -> None:
    shares = np.array([row["lateness_histogram"] for row in rows]) / [[row["cycles"]] for row in rows]
    image = panel.imshow(np.ma.masked_equal(shares, 0), norm="log", aspect="auto", vmin=1e-5, vmax=1)
    panel.figure.colorbar(image, ax=panel, label="fraction of cycles")
    panel.set_xticks(np.arange(len(edges)) + 0.5, [f"{edge:g}" for edge in edges], rotation=90)
    panel.set_yticks(range(len(rows)), [f"{row['step_ms']:g}" for row in rows])
    panel.set(title="Lateness", xlabel="µs", ylabel="step [ms]")


def _missed(panel: Axes, rows: list[Row]) -> None:
    percent = [100 * row["missed"] / (row["missed"] + row["cycles"]) for row in rows]
    _against_step(panel, rows, percent, "%")
    panel.axhline(100 * MAX_LOST, color="tab:red", label="the limit")
    panel.set(title="Ticks missed")
    panel.legend()


def _against_step(panel: Axes, rows: list[Row], values: list[float], label: str) -> None:
    panel.plot([row["step_ms"] for row in rows], values, "o-")
    panel.set(xscale="log", xlabel="step [ms]", ylabel=label)
    panel.invert_xaxis()
