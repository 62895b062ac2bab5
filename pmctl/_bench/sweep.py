"""Runs the real-time loop at ever shorter periods, and finds what limits it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pmctl._bench.trial import Trial
from pmctl._errors import InputError, LinkError
from pmctl._ext.realtime.clock import MOST_SPIN
from pmctl._motion.motion import Motion
from pmctl._rig.rig import Rig
from pmctl._run.options import Options
from pmctl._run.summary import percentiles

STEPS_MS = (10, 5, 2, 1, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01)
EDGES_US = (0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3000, 10_000)  # of the lateness histogram
MAX_LOST = 0.01  # of the ticks missed, and of the answers late
_KEPT = ("state", "fault", "cycles", "missed", "late", "tracking_rms", "tracking_max", "log_lost", "lacking")

Row = dict[str, Any]


def sweep(
    rig: Rig,
    motion: Motion,
    options: Options,
    steps_ms: Iterable[float],
    duration: float,
    should_stop: Callable[[], bool],
) -> Iterator[Row]:
    """Stop after two consecutive periods that fail, or on a real link, at the first fault."""
    failures = 0
    with TemporaryDirectory() as folder:
        for count, step_ms in enumerate(sorted(set(steps_ms), reverse=True)):
            try:
                trial = Trial(rig, replace(options, rate=1e3 / step_ms), Path(folder, "sweep.mcap"))
                trial.run(motion, duration, should_stop)
            except (InputError, LinkError) as error:
                if not count:  # nothing has moved, and the cause may not be the period
                    raise
                cause = "link" if options.addresses else "model"
                yield {"step_ms": step_ms, "state": "refused", "limit": cause, "reason": str(error)}
                return
            if should_stop():
                return
            row = _measured(step_ms, trial)
            row |= judge(row, is_simulated=not options.addresses)
            yield row
            failures = failures + 1 if row["limit"] else 0
            if failures == 2 or (row["fault"] and options.addresses):
                return


def _measured(step_ms: float, trial: Trial) -> Row:
    summary, statistics = trial.summary, trial.statistics
    return {
        "step_ms": step_ms,
        **{key: summary[key] for key in (*_KEPT, "fault_message", "lateness_us", "compute_us")},
        "link_us": percentiles(statistics.link),
        "lateness_histogram": statistics.lateness.split([1e-6 * edge for edge in EDGES_US]),
    }


def judge(row: Row, is_simulated: bool) -> Row:
    """Find what limited a run. `limit` is None if the loop kept its period."""
    missed = row["missed"] / max(1, row["missed"] + row["cycles"])
    late = row["late"] / max(1, row["cycles"])
    if not row["fault"] and max(missed, late) <= MAX_LOST:
        return {"limit": None, "reason": None}

    symptom = row["fault_message"] or (
        f"{missed:.1%} of the ticks were missed"
        if missed > MAX_LOST
        else f"{late:.1%} of the answers were late"
    )
    model, link = row["compute_us"]["p50"], row["link_us"]["p50"]
    if model + link > (1 - MOST_SPIN) * 1e3 * row["step_ms"]:  # the thread never sleeps, and is throttled
        backend = "the simulated rig, which stands for the link," if is_simulated else "the link"
        return {
            "limit": "model" if model >= link else "link",
            "reason": f"{symptom}; the controller takes {model:.3g} us of each cycle, "
            f"and {backend} {link:.3g} us",
        }
    if missed > MAX_LOST or row["fault"] in ("stall", "overrun") or (row["fault"] and _stalled(row)):
        worst = row["lateness_us"]["max"]
        return {"limit": "scheduler", "reason": f"{symptom}; the loop woke up to {worst:.0f} us late"}
    if late > MAX_LOST or row["fault"] in ("link", "drive"):
        return {"limit": "link", "reason": symptom}
    return {"limit": "model", "reason": symptom}  # timing was good, so the law or its gains failed


def _stalled(row: Row) -> bool:
    """Whether the loop stalled long enough to cause a following error."""
    return bool(row["missed"] and row["lateness_us"]["max"] > 10_000)


def conclude(rows: Sequence[Row]) -> Row:
    """The shortest period that passed, and what limited the next one. `limit` is None if none was tried."""
    smallest = min((row["step_ms"] for row in rows if not row["limit"]), default=None)
    beyond = next((row for row in rows if smallest is None or row["step_ms"] < smallest), None)
    return {
        "smallest_step_ms": smallest,
        "limit": beyond["limit"] if beyond else None,
        "reason": f"at {beyond['step_ms']:g} ms, {beyond['reason']}" if beyond else None,
    }
