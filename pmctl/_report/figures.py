"""The text and key figures of a run."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pmctl._arrays import Array
from pmctl._report.run_data import LIMITS, RunData
from pmctl._report.sections import ERROR
from pmctl._rig.rig import overrides_of

_QUANTILES = [0.5, 0.99, 1.0]


@dataclass(frozen=True)
class Cell:
    text: str
    share: float | None = None
    """A fraction of a limit, to be drawn as a bar."""


def number(value: float, unit: str = "") -> str:
    """Three digits, without an exponent in the usual range."""
    if not math.isfinite(value):
        return "\N{EN DASH}"
    return (f"{value:,.0f}" if 999.5 <= abs(value) < 1e9 else f"{value + 0:.3g}") + f" {unit}" * bool(unit)


def verdict(run: RunData) -> str:
    """done, stopped, fault, or cut short."""
    state = (run.log.summary or {}).get("state")
    if state in ("done", "stopped", "fault"):
        return str(state)
    return "cut short" if run.fault_time is None else "fault"


def setting(run: RunData) -> str:
    options = run.log.run
    parts = [run.rig.name, options.get("controller"), options.get("backend"), options.get("drive")]
    parts += [f"{options['rate']:g} Hz"] if isinstance(options.get("rate"), int | float) else []
    return " · ".join(str(each) for each in [*parts, options.get("fast") and "virtual clock"] if each)


def alarms(run: RunData) -> Iterator[str]:
    summary = run.log.summary or {}
    yield from (f"Reset: {words}" for words in summary.get("faults_reset") or ())
    if summary.get("fault"):
        yield str(summary.get("fault_message") or summary["fault"])
    elif run.fault_time is not None and not summary:
        yield f"A fault at t = {run.fault_time:.3f} s. The log ends before its name."
    if names := summary.get("unconfirmed"):
        yield f"The drives of {', '.join(map(str, names))} did not confirm that they are off."


def remarks(run: RunData) -> Iterator[str]:
    summary = run.log.summary or {}
    if not run.log.complete:
        yield f"The log ends after {run.log.cycles:,} cycles: it is cut short, damaged or still growing."
    if run.not_finite:
        yield f"{run.not_finite:,} cycles hold values that are not finite. Those values are left out."
    for key, words in (
        ("log_lost", "are missing from the log"),
        ("saturated", "had an actuator at its force limit"),
        ("late", "had a late reply from a drive"),
        ("law_late", "ran on the fallback, since the law was late"),
    ):
        if summary.get(key):
            yield f"{summary[key]} cycles {words}."
    if not run.motion.cycles:
        yield "The run has no motion, so there are no figures for one."
    if run.feedforward.is_recomputed:
        yield (
            "The host closed the loop, and the log has only the total force. Feedforward is recomputed from "
            "the rig file's model along the reference, without any payload or wrench set during the run."
        )
    yield from (f"It ran without {what}: {why}" for what, why in (summary.get("lacking") or {}).items())


def overrides(run: RunData) -> list[str]:
    return [
        f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in overrides_of(run.rig).items()
    ]


def headlines(run: RunData) -> dict[str, Cell]:
    """Errors and forces are over the motion, as in a run's summary. All else is over the whole run."""
    whole, names = run.whole, run.rig.mechanism.actuator_names
    feedback, force = (_root_mean_square(run.rms(name) / _max_forces(run)) for name in ("feedback", "tau"))
    cells = {
        "RMS error": Cell(_by_unit(run.rms("error"), run.units["q"], is_rms=True)),
        "Largest error": Cell(_by_unit(run.peak("error"), run.units["q"])),
        "Largest pose error": Cell(_by_unit(run.peak("pose_error"), run.units["pose"])),
        "Feedback, of the total force": Cell(number(100 * feedback / force if force else math.nan, "%")),
    }
    for signal, words in LIMITS.items():
        shares = whole.greatest(signal)
        worst = int(np.nan_to_num(shares, nan=-1).argmax())
        cells[f"{words.capitalize()}, of its limit"] = _share(shares[worst], f" ({names[worst]})")

    least = run.rig.limits.min_singularity_margin
    cells["Lowest singularity margin"] = Cell(
        f"{number(float(whole.least('singularity_margin')))} (limit {least:g})"
    )
    duration = number(float(whole.greatest("t") - whole.least("t")), "s")
    cells["Length"] = Cell(f"{duration}, {whole.cycles:,} cycles, {run.missed:,} skipped")
    for name in ("lateness", "compute"):
        values = 1e6 * run.quantiles(name, _QUANTILES)
        text = " / ".join(map(number, values)) + " µs"
        is_virtual = run.log.run.get("fast") and not values.any()
        cells[f"{name.capitalize()}: median / p99 / max"] = Cell("virtual clock" if is_virtual else text)
    return cells


def per_actuator(run: RunData) -> dict[str, dict[str, Cell]]:
    rms = {name: run.rms(name) for name in ("error", "feedforward", "feedback")}
    largest, shares = run.peak("error"), {name: run.whole.greatest(name) for name in LIMITS}
    rows = {}
    for k, actuator in enumerate(run.rig.actuators):
        shown, scale = ERROR[actuator.unit]
        rows[actuator.name] = {
            "RMS error": Cell(number(scale * rms["error"][k], shown)),
            "Largest error": Cell(number(scale * largest[k], shown)),
            "RMS feedforward": Cell(number(rms["feedforward"][k], actuator.force_unit)),
            "RMS feedback": Cell(number(rms["feedback"][k], actuator.force_unit)),
            **{words.capitalize(): _share(shares[signal][k]) for signal, words in LIMITS.items()},
        }
        if any(each.continuous_force for each in run.rig.actuators):
            rating = actuator.continuous_force or math.nan
            rows[actuator.name]["Continuous force"] = _share(run.rms("tau")[k] / rating)
    return rows


def _share(share: float, where: str = "") -> Cell:
    return Cell(number(100 * share, "%") + where, share) if math.isfinite(share) else Cell(number(share))


def _max_forces(run: RunData) -> Array:
    """Scaled by these, forces and torques can be added."""
    return np.array([actuator.max_force for actuator in run.rig.actuators])


def _root_mean_square(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else math.nan


def _by_unit(values: Array, units: list[str], is_rms: bool = False) -> str:
    """Lengths and angles each get a figure."""
    figures = []
    for unit in dict.fromkeys(units):
        chosen, (shown, scale) = values[np.array(units) == unit], ERROR[unit]
        figures.append(
            number(scale * (_root_mean_square(chosen) if is_rms else np.fmax.reduce(chosen)), shown)
        )
    return ", ".join(dict.fromkeys(figures))
