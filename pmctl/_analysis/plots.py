"""Plotting helpers for the analyses."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pmctl._analysis.grid import Grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SHOWN = {"m": ("mm", 1e3), "rad": ("deg", 180 / math.pi)}
"""For each SI unit: the unit used in plots, and the conversion factor."""


def panels(figure: "Figure", count: int) -> list["Axes"]:
    rows = math.ceil(count / 3)
    figure.set_size_inches(4.4 * math.ceil(count / rows) + 1, 3.6 * rows + 0.8)
    return [figure.add_subplot(rows, math.ceil(count / rows), k + 1) for k in range(count)]


def shown(grid: Grid, k: int) -> tuple[str, Any]:
    """One axis's label and ticks."""
    unit, factor = SHOWN[grid.units[k]]
    return f"{grid.names[k]} [{unit}]", factor * grid.ticks[k]


def heat_map(
    panel: "Axes", grid: Grid, values: Any, label: str, axes: Sequence[int] = (0, 1), **style: Any
) -> None:
    """Draw a heat map, or a line if the grid has one axis."""
    across, x = shown(grid, axes[0])
    if values.ndim == 1:
        panel.plot(x, values)
        panel.set(xlabel=across, ylabel=label, yscale=style.get("norm", "linear"))
        return
    up, y = shown(grid, axes[1])
    panel.set(
        xlabel=across, ylabel=up, aspect="equal" if grid.units[axes[0]] == grid.units[axes[1]] else "auto"
    )
    if np.ma.count(values):
        panel.figure.colorbar(
            panel.pcolormesh(x, y, values.T, rasterized=True, **style), ax=panel, label=label
        )


def matrix(panel: "Axes", values: ArrayLike, rows: Sequence[str], columns: Sequence[str], label: str) -> None:
    """Signed entries as colours, and as numbers if they are few."""
    array = np.array(values, float).reshape(len(rows), len(columns))
    most = np.abs(array).max(initial=1e-300)
    if len(rows):
        image = panel.imshow(array, cmap="RdBu_r", vmin=-1.6 * most, vmax=1.6 * most, aspect="auto")
        panel.figure.colorbar(image, ax=panel, label=label)
    else:
        panel.text(0.5, 0.5, f"no {label}", ha="center", transform=panel.transAxes)
    panel.set_xticks(range(len(columns)), columns)
    panel.set_yticks(range(len(rows)), rows)
    for (i, k), value in np.ndenumerate(array if len(rows) <= 24 else []):
        panel.text(
            k, i, f"{value:.3g}" if abs(value) > 1e-9 * most else "0", ha="center", va="center", size=8
        )


def curves(panel: "Axes", t: ArrayLike, values: Any, names: Sequence[str], label: str) -> None:
    panel.plot(t, values, label=list(names) if len(names) > 1 else names[0])
    panel.set(xlabel="t [s]", ylabel=label)
    panel.legend(fontsize=7, ncols=2)
