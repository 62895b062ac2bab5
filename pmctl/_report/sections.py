"""Which signals the report plots, and in what units."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pmctl._report.charts import INK, PALETTE, Panel, Trace
from pmctl._report.envelope import Envelope
from pmctl._report.run_data import LIMITS, RunData

POSITION = {"m": ("mm", 1e3), "rad": ("deg", 180 / math.pi)}
ERROR = {"m": ("µm", 1e6), "rad": ("mrad", 1e3)}

_BLUE, _ORANGE, _PALE, _GREY = PALETTE[0], PALETTE[1], "#9cc7f5", "#c3cad2"


@dataclass(frozen=True)
class Section:
    title: str
    remark: str
    panels: Callable[[RunData], list[Panel]]
    is_close_up: bool = False


def _trace(
    source: Envelope,
    signal: str,
    column: int | None,
    scale: float,
    label: str,
    colour: str,
    width: float = 1.1,
) -> Trace:
    low, high = source.low(signal), source.high(signal)
    if column is not None:
        low, high = low[:, column], high[:, column]
    elif low.ndim > 1:  # the greatest of all the actuators
        low, high = np.fmax.reduce(low, axis=1), np.fmax.reduce(high, axis=1)
    return Trace(label, colour, source.times, scale * low, scale * high, width)


def _together(
    source: Envelope, signal: str, title: str, names: Sequence[str], units: list[str]
) -> list[Panel]:
    """One panel for each unit."""
    panels = []
    for unit in dict.fromkeys(units):
        shown, scale = ERROR.get(unit, (unit, 1.0))
        traces = [
            _trace(source, signal, k, scale, name, PALETTE[k % len(PALETTE)])
            for k, name in enumerate(names)
            if units[k] == unit
        ]
        panels.append(Panel(f"{title} [{shown}]", traces, includes=[0.0]))
    return panels


def _errors(run: RunData) -> list[Panel]:
    return _together(run.whole, "error", "error", run.rig.mechanism.actuator_names, run.units["q"])


def _pose_errors(run: RunData) -> list[Panel]:
    return _together(run.whole, "pose_error", "pose error", run.rig.mechanism.pose_names, run.units["pose"])


def _against_reference(run: RunData, signal: str, names: Sequence[str]) -> list[Panel]:
    panels = []
    for k, (name, unit) in enumerate(zip(names, run.units[signal], strict=True)):
        shown, scale = POSITION[unit]
        traces = [
            _trace(run.whole, f"{signal}_reference", k, scale, "reference", _PALE, 4),
            _trace(run.whole, signal, k, scale, "measured", INK, 0.9),
        ]
        travel = [scale * end for end in run.rig.actuators[k].travel] if signal == "q" else []
        panels.append(Panel(f"{name} [{shown}]", traces, travel, least_span=0.1))
    return panels


def _effort(run: RunData) -> list[Panel]:
    label = "feedforward, recomputed" if run.feedforward.is_recomputed else "feedforward"
    return [
        Panel(
            f"{actuator.name} [{actuator.force_unit}]",
            [
                _trace(run.whole, "tau", k, 1, "measured", _GREY, 3),
                _trace(run.whole, "feedforward", k, 1, label, _BLUE),
                _trace(run.whole, "feedback", k, 1, "feedback", _ORANGE),
            ],
            [-actuator.max_force, actuator.max_force],
            includes=[0.0],
        )
        for k, actuator in enumerate(run.rig.actuators)
    ]


def _limits(run: RunData) -> list[Panel]:
    shares = [
        _trace(run.whole, signal, None, 100, words, colour)
        for (signal, words), colour in zip(LIMITS.items(), PALETTE, strict=False)
    ]
    least = run.rig.limits.min_singularity_margin
    margin = _trace(run.whole, "singularity_margin", None, 1, "margin", INK)
    return [
        Panel("use of the limit [%]", shares, [100.0], [0.0, 100.0]),
        Panel("singularity margin", [margin], [least], [0.0, least]),
    ]


def _timing(run: RunData) -> list[Panel]:
    rate = run.log.run.get("rate")
    period = [1e6 / rate] if isinstance(rate, int | float) and rate > 0 else []

    def panel(title: str, signal: str, scale: float, limits: list[float]) -> Panel:
        return Panel(title, [_trace(run.whole, signal, None, scale, "", _BLUE)], limits, [0.0], 1.0)

    panels = [
        panel("lateness [µs]", "lateness", 1e6, period),
        panel("compute [µs]", "compute", 1e6, period),
        panel("ticks skipped", "missed", 1, []),
        panel("answers overdue by [ms]", "age", 1e3, []),
    ]
    return [each for each in panels if (each.traces[0].high > 0).any()]


def _close_up(run: RunData) -> list[Panel]:
    source, names = run.close_up.envelope, run.rig.mechanism.actuator_names
    if not source.cycles:
        return []
    return [
        *_together(source, "error", "error", names, run.units["q"]),
        *_together(source, "tau", "measured force", names, run.units["tau"]),
        *_together(source, "feedback", "feedback", names, run.units["tau"]),
    ]


def comparison(runs: Sequence[RunData]) -> list[Panel]:
    """Each run's largest error, with one panel for each unit."""
    panels = []
    for unit, (shown, scale) in ERROR.items():
        traces = []
        for run, colour in zip(runs, PALETTE, strict=False):
            if (chosen := np.array(run.units["q"]) == unit).any():
                sizes = np.fmax(-run.whole.low("error"), run.whole.high("error"))[:, chosen]
                worst = scale * np.fmax.reduce(sizes, axis=1)
                traces.append(Trace("", colour, run.whole.times, worst, worst, 1.4))
        panels += [Panel(f"largest error of any actuator [{shown}]", traces, is_logarithmic=True)] * bool(
            traces
        )
    return panels


SECTIONS = (
    Section("Errors", "Each actuator's reference minus its measured position.", _errors),
    Section(
        "Close-up",
        "Every cycle around the first fault; without one, around the largest error of the motion.",
        _close_up,
        is_close_up=True,
    ),
    Section(
        "Effort",
        "Feedback is the measured force minus the feedforward. Where it is small, the model is good.",
        _effort,
    ),
    Section(
        "Pose",
        "The measured pose is forward kinematics of the encoders: it shows no flex and no error of geometry.",
        lambda run: _against_reference(run, "pose", run.rig.mechanism.pose_names),
    ),
    Section("Pose errors", "The reference minus the measured pose.", _pose_errors),
    Section(
        "Actuators",
        "Reference against measured position.",
        lambda run: _against_reference(run, "q", run.rig.mechanism.actuator_names),
    ),
    Section(
        "Limits",
        "The actuator that is nearest to each limit. Travel counts from its middle to either end.",
        _limits,
    ),
    Section("Timing", "A signal that stays at zero is left out. The limit is the period.", _timing),
)
