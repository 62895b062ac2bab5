"""Panels of signals against time, drawn as SVG."""

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pmctl._arrays import Array
from pmctl._report.envelope import Envelope

INK, FAINT, ALARM = "#1f2933", "#616e7c", "#d1242f"
IDLE_SHADE, FAULT_SHADE = "#f0f2f5", "#fde3e3"
PALETTE = (
    *("#1f6fd0", "#e8710a", "#1a9a5b", "#9446c4", "#c9a100", "#12a5b8"),
    *("#d6479a", "#7a5230", "#6b8e00", "#3b3f99", "#8a94a0", "#a31545"),
)

_HEIGHT = 175  # px, of a panel with its margins
_LEFT, _RIGHT, _TOP, _BOTTOM = 54, 14, 26, 24
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "pmctl",
    "font.size": 11,
    "text.parse_math": False,
    "axes.edgecolor": "#c5ccd3",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e7eb",
    **{f"{axis}tick.major.size": 0 for axis in "xy"},
    **{f"{axis}tick.labelcolor": FAINT for axis in "xy"},
}


@dataclass(frozen=True)
class Trace:
    """A band from the least to the greatest value of each bin."""

    label: str
    colour: str
    t: Array
    low: Array
    high: Array
    width: float = 1.1


@dataclass(frozen=True)
class Panel:
    title: str
    traces: list[Trace]
    limits: list[float] = field(default_factory=list)
    """Each is drawn, if it is in view."""
    includes: list[float] = field(default_factory=list)
    """Values that are in view, whatever the traces."""
    least_span: float = 1e-6
    is_logarithmic: bool = False
    shared_span: tuple[float, float] | None = None

    @property
    def span(self) -> tuple[float, float]:
        if self.shared_span:
            return self.shared_span
        values = np.concatenate(
            [self.includes, *(end for each in self.traces for end in (each.low, each.high))]
        )
        values = values[np.isfinite(values)]
        if self.is_logarithmic:  # down to a tenth of the least trace's usual value
            usual = [np.median(each.high[each.high > 0]) for each in self.traces if (each.high > 0).any()]
            return (min(usual) / 10, 1.5 * values.max()) if usual else (0.1, 1.0)
        low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
        spare = max(0.06 * (high - low), (max(self.least_span, 1e-9 * abs(high)) - high + low) / 2)
        return (low if low == 0 and 0 in self.includes else low - spare), high + spare


def svg(
    panels: Sequence[Panel],
    width: int,
    columns: int,
    shading: Envelope | None = None,
    moment: float | None = None,
) -> str:
    """A line marks the `moment`."""
    rows = -(-len(panels) // columns)
    cell, height = width / columns, rows * _HEIGHT
    with style.context(_STYLE, after_reset=True):  # whatever the user's matplotlibrc
        figure = Figure(figsize=(width / 72, height / 72))
        for k, panel in enumerate(panels):
            left, bottom = k % columns * cell + _LEFT, (rows - 1 - k // columns) * _HEIGHT + _BOTTOM
            across, up = cell - _LEFT - _RIGHT, _HEIGHT - _TOP - _BOTTOM
            axes = figure.add_axes((left / width, bottom / height, across / width, up / height))
            _draw(axes, panel, ticks=int(across // 60))
            if shading is not None:
                _shade(axes, shading)
            if moment is not None:
                axes.axvline(moment, color=FAINT, linewidth=0.8, linestyle=":")
        text = io.StringIO()
        figure.savefig(
            text,
            format="svg",
            transparent=True,
            metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")),
        )
    return _trimmed(text.getvalue())


def _draw(axes: Axes, panel: Panel, ticks: int) -> None:
    span = panel.span
    for trace in panel.traces:
        if np.array_equal(trace.low, trace.high, equal_nan=True):
            axes.plot(trace.t, trace.low, color=trace.colour, linewidth=trace.width, zorder=2)
        else:
            axes.fill_between(
                trace.t, trace.low, trace.high, color=trace.colour, linewidth=trace.width, zorder=2
            )
        is_gap = np.pad(np.isnan(trace.high), 1, constant_values=True)
        if (is_alone := is_gap[:-2] & ~is_gap[1:-1] & is_gap[2:]).any():  # no line would show these
            axes.plot(trace.t[is_alone], trace.high[is_alone], ".", color=trace.colour, clip_on=False)
    for limit in panel.limits:
        if span[0] <= limit <= span[1]:
            axes.axhline(limit, color=ALARM, linewidth=1, linestyle="--")
    times = np.concatenate([trace.t for trace in panel.traces])
    first, last = np.nan_to_num([np.fmin.reduce(times), np.fmax.reduce(times)])
    axes.set(xlim=(first, max(last, first + 1e-3)), ylim=span, axisbelow=True)
    axes.set_title(panel.title, loc="left", y=1, fontsize=12, fontweight="bold", color=INK)
    axes.yaxis.offsetText.set(x=1, horizontalalignment="right")
    axes.xaxis.set_major_locator(MaxNLocator(max(ticks, 2), steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter("{x:.10g} s")
    if panel.is_logarithmic:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
    else:
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], min_n_ticks=3))
    axes.grid()


def _shade(axes: Axes, envelope: Envelope) -> None:
    starts = envelope.low("t")
    ends = np.append(starts[1:], envelope.high("t")[-1])
    for colour, where in (
        (IDLE_SHADE, envelope.high("tracked") == 0),
        (FAULT_SHADE, envelope.high("in_fault") > 0),
    ):
        edges = np.flatnonzero(np.diff(where, prepend=False, append=False)).reshape(-1, 2)
        bars = [(starts[first], ends[last - 1] - starts[first]) for first, last in edges]
        if bars:
            axes.broken_barh(bars, (0, 1), transform=axes.get_xaxis_transform(), color=colour, zorder=0)


def _trimmed(text: str) -> str:
    """Prepare SVG for a page: remove the prologue, repeated ids and fonts, and round to 0.1 pixel."""
    text = text[text.index("<svg") :]
    text = re.sub(r"<svg[^>]*(viewBox=\"[^\"]*\")[^>]*>", r'<svg \1 role="img">', text, count=1)
    text = re.sub(r'<g id="[^"]*"', "<g", text)
    text = re.sub(r"font-family:[^;\"]*;? ?", "", text)
    return re.sub(r' d="[^"]*"', lambda path: re.sub(r"(\.\d)\d+|\n", r"\1", path[0]), text)
