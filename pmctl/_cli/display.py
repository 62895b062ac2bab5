"""Tables and progress lines for the terminal."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from pmctl._arrays import Array
from pmctl._bridge.actuator import Actuator
from pmctl._cli.console import console, table
from pmctl._ext.control.sequencer import STATE_NAMES
from pmctl._files.units import ANGLE, Dimension
from pmctl._plan.preflight import RATES, limit_of
from pmctl._rig.rig import Rig, pose_coordinates

if TYPE_CHECKING:  # `pmctl check` needs neither the log nor the drives
    from pmctl._run.session import Session

_NOTABLE_FALL = 0.002  # m: more than the rig moves while brakes close
_REFRESH = 0.1  # s
_MISHAPS = {"dropped": "frames not sent", "rejected": "frames damaged", "clipped": "values clipped"}
_STATE_STYLES = {"done": "bold green", "stopped": "bold yellow", "fault": "bold red"}


@contextmanager
def progress_line(session: "Session", duration: float) -> Iterator[Callable[[], None]]:
    """Yields the function that refreshes it. It shows only on a terminal, on standard error."""
    errors = Console(stderr=True)
    if not errors.is_terminal:
        yield lambda: None
        return

    text = TextColumn("{task.description}", markup=False)
    progress = Progress(BarColumn(20), text, console=errors, auto_refresh=False, transient=True)
    task = progress.add_task("", total=duration)
    began, due = float(session.latest()["t"]), 0.0

    def refresh() -> None:
        nonlocal due
        if time.monotonic() < due:
            return
        due = time.monotonic() + _REFRESH
        row = session.latest()
        errors = np.abs(row["q_reference"] - row["q"])
        error = small(errors.max(), session.rig.actuators[errors.argmax()].unit)
        elapsed, state = float(row["t"]) - began, STATE_NAMES[int(row["state"])]
        missed = session.runtime.loop.statistics.missed
        line = f"{elapsed:.1f}/{duration:.1f} s  {state}  error {error:>11}  missed {missed}"
        with suppress(OSError):  # the terminal may be gone
            progress.update(task, completed=elapsed, description=line, refresh=True)

    progress.start()
    try:
        yield refresh
    finally:
        with suppress(OSError):  # the terminal may be gone
            progress.stop()


def show_summary(rig: Rig, summary: dict[str, Any]) -> None:
    out = console()
    out.print(summary["state"], style=_STATE_STYLES[summary["state"]], end="")
    out.print(
        f": {rig.name}, {summary['controller']} at {summary['rate']:g} Hz"
        f"{' on the virtual clock' if summary['fast'] else ''}; "
        f"{summary['cycles']} cycles, {summary['missed']} ticks missed"
    )

    tracking = table("actuator", "RMS error", "max error", "peak force, of limit")
    for actuator in rig.actuators:
        figures = summary["actuators"][actuator.name]
        tracking.add_row(
            actuator.name,
            small(figures["tracking_rms"], actuator.unit),
            small(figures["tracking_max"], actuator.unit),
            _against_limit(actuator, "force", figures["peak_force"]),
        )
    out.print("", tracking, "")

    period = 1e6 / summary["rate"]
    timing = table(f"period {period:g} us", "median", "99 %", "99.9 %", "worst")
    for name in ("compute",) if summary["fast"] else ("lateness", "compute"):
        times = summary[f"{name}_us"].values()
        timing.add_row(
            name, *(_with_share(f"{each:.{int(each < 100)}f} us", each / period) for each in times)
        )
    out.print(timing, "")

    for bus in summary["buses"]:
        mishaps = [f"; {bus[key]} {words}" for key, words in _MISHAPS.items() if bus[key]]
        out.print(
            f"{bus['name']}: {summary['drive']}, load {bus['load']:.0%}, "
            f"round trip {bus['round_trip_us'] / 1000:.2f} ms{''.join(mishaps)}"
        )
    if (summary["fall"] or 0) > _NOTABLE_FALL:
        out.print(f"After its drives went off, the simulated tool moved {1e3 * summary['fall']:.0f} mm.")
    if summary["late"]:
        out.print(f"A drive's reply was late or missing in {summary['late']} cycles.")
    if summary["saturated"]:
        out.print(f"An actuator was at its force limit in {summary['saturated']} cycles.")
    if summary["log_lost"] or summary["log_error"]:
        out.print(
            f"The log lacks {summary['log_lost']} cycles: {summary['log_error'] or 'the disk was slow'}."
        )
    if summary["log"]:
        out.print(f"log: {summary['log']}", soft_wrap=True)


def show_check(rig: Rig, report: dict[str, Any]) -> None:
    out = console()
    out.print("passed", style=_STATE_STYLES["done"], end="")
    out.print(
        f": {rig.name}, {report['duration']:g} s; singularity margin at least "
        f"{report['singularity_margin']:.3g}, stiffness ratio at least {report['stiffness_ratio']:.2f}"
    )
    pose = table("pose", "range", "sag")
    for name, unit in pose_coordinates(rig).dimensions.items():
        span = report["pose"][name]
        pose.add_row(name, _pose_range(span["lowest"], span["highest"], unit), small(span["sag"], unit.si))
    rates, forces = table("", "range", "speed", "acceleration"), table("", "force range", "peak force")
    for actuator in rig.actuators:
        needs = report["actuators"][actuator.name]
        speed, acceleration, force = (_against_limit(actuator, kind, needs[f"peak_{kind}"]) for kind in RATES)
        travel = f"{needs['lowest']:.3f} to {needs['highest']:.3f} {actuator.unit}"
        rates.add_row(actuator.name, travel, speed, acceleration)
        ends = (
            f"{needs[f'{end}_force']:+z.{_decimals(actuator, 'force')}f}" for end in ("lowest", "highest")
        )
        forces.add_row(actuator.name, f"{' to '.join(ends)} {actuator.force_unit}", force)
    out.print("", pose, "", rates, "", forces, "")
    legend = "Each peak is followed by its percentage of the limit. A positive force acts along increasing q."
    for note in (legend, *report["notes"]):
        out.print(note)


def pose_span(rig: Rig, bounds: Array) -> str:
    """`bounds` are the lowest and the highest of each coordinate."""
    coordinates = pose_coordinates(rig).dimensions.items()
    spans = (
        f"{name} {_pose_range(lowest, highest, unit)}"
        for (name, unit), (lowest, highest) in zip(coordinates, bounds.T, strict=True)
    )
    return f"The motion spans {', '.join(spans)}."


def _pose_range(lowest: float, highest: float, dimension: Dimension) -> str:
    unit = "deg" if dimension is ANGLE else "mm"
    return f"{lowest / dimension.factor(unit):z.2f} to {highest / dimension.factor(unit):z.2f} {unit}"


def _decimals(actuator: Actuator, kind: str) -> int:
    """The number of decimals, which is the same for a whole column."""
    return max(0, 2 - math.floor(math.log10(limit_of(actuator, kind)[0]))) + (kind == "force")


def _against_limit(actuator: Actuator, kind: str, peak: float) -> str:
    limit, unit = limit_of(actuator, kind)
    return _with_share(f"{peak:.{_decimals(actuator, kind)}f} {unit}", peak / limit)


def _with_share(figure: str, share: float) -> str:
    return f"{figure} {share:4.0%}"


def small(value: float, unit: str) -> str:
    return f"{1e6 * value:.1f} u{unit}" if value < 1e-3 else f"{1e3 * value:.2f} m{unit}"
