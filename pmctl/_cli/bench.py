"""pmctl bench"""

import json
import math
import platform
import sys
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

from pmctl._arrays import within
from pmctl._bench import costs, sweep
from pmctl._cli.console import console, progress_bar, table
from pmctl._cli.display import small
from pmctl._cli.signals import caught_signals
from pmctl._cli.status import FAULTED
from pmctl._errors import InputError
from pmctl._files.output import replacing, require_writable
from pmctl._plan.plan import plan_motion
from pmctl._rig.rig import as_motion, load_rig, require_drivable, with_control_law
from pmctl._run.options import Options
from pmctl._run.shutdown_sequence import NO_BRAKES_WARNING, may_fall_at_shutdown
from pmctl._version import VERSION

_SUFFIXES = (".json", ".png", ".svg", ".pdf")
_BARS = " ▁▂▃▄▅▆▇█"


def execute(arguments: Namespace) -> int:
    options, steps = _checked(arguments)
    rig = with_control_law(load_rig(arguments.rig, dict(arguments.set)), options.controller)
    require_drivable(rig)
    motion = as_motion(rig, arguments.motion)
    plan_motion(rig, motion, rig.mechanism.home, arguments.duration)
    if options.completed(rig).addresses and steps:
        print(f"The rig moves, and is switched off and on between {len(steps)} runs.", file=sys.stderr)
        if may_fall_at_shutdown(rig, options):
            print(NO_BRAKES_WARNING, file=sys.stderr)

    with progress_bar("model"), costs.stopwatch(rig, motion) as watch:
        kernels = costs.kernel_costs(watch, costs.CALLS)
        kernels["control step"] = costs.step_cost(rig, motion, arguments.controller, kernels["encode"]["p50"])
        real_time = list(costs.real_time_table(watch))

    rows: list[sweep.Row] = []
    with caught_signals() as caught:
        with progress_bar("loop") as progress:
            for row in sweep.sweep(rig, motion, options, steps, arguments.duration, lambda: bool(caught)):
                rows.append(row)
                progress(len(rows) / len(steps))
        report = {
            "rig": rig.name,
            "backend": options.backend,
            "controller": arguments.controller,
            "pmctl": VERSION,
            "system": platform.platform(),
            "unit": " or ".join(sorted({each.unit for each in rig.actuators})),
            "kernels_us": kernels,
            "real_time": real_time,
            "histogram_edges_us": list(sweep.EDGES_US),
            "sweep": rows,
            **sweep.conclude(rows),
        }
        with suppress(OSError):  # the terminal may be gone
            print(json.dumps(report), flush=True) if arguments.json else _show(report)
        for name in arguments.output:
            _save(report, Path(name))
    if options.addresses and (fault := rows and rows[-1].get("fault_message")):
        print(f"pmctl: {fault}", file=sys.stderr)
        return FAULTED
    return 128 + caught[0] if caught else 0


def _checked(arguments: Namespace) -> tuple[Options, list[float]]:
    options = Options(backend=arguments.backend, drive=arguments.drive, controller=arguments.controller)
    if options.is_emulated:
        raise InputError(
            "--backend emulator runs on the virtual clock, which is never late; "
            "start `pmctl emulate`, and give the backend that it prints"
        )
    within("--duration", arguments.duration, 0.1, 3600, "s")
    for path in map(Path, arguments.output):
        if path.suffix.lower() not in _SUFFIXES:
            raise InputError(f"{path}: unknown kind of file; end its name with one of {', '.join(_SUFFIXES)}")
        require_writable(path, arguments.overwrite)
    steps = [within("--steps", step, 0.01, 100, "ms") for step in arguments.steps or sweep.STEPS_MS]
    return options, [] if arguments.no_sweep else steps


def _save(report: dict[str, Any], path: Path) -> None:
    with replacing(path) as file:
        if path.suffix.lower() == ".json":
            file.write(json.dumps(report).encode() + b"\n")
        else:
            from pmctl._bench.plot import draw  # slow to import

            title = f"{report['rig']} on {report['backend']}" + f": {_verdict(report)}" * bool(
                report["sweep"]
            )
            draw(report, title).savefig(file, format=path.suffix.lower()[1:], dpi=110)


def _show(report: dict[str, Any]) -> None:
    out = console()
    out.print(f"{report['rig']}, {report['controller']}: the cost of one call")
    kernels = table("us", "median", "99.9 %", "worst")
    for name, cost in report["kernels_us"].items():
        kernels.add_row(name, *(f"{cost[key]:.2f}" for key in ("p50", "p999", "max")))
    out.print(kernels)

    out.print(f"\nThe model alone, over {costs.MOTION_TIME:g} s of motion")
    model = table("step, ms", "steps", "compute, s", "load", "real time")
    for row in report["real_time"]:
        figures = f"{row['step_ms']:g}", str(row["steps"]), f"{row['compute_s']:.4f}", f"{row['load']:.3%}"
        model.add_row(*figures, "yes" if row["real_time"] else "no")
    out.print(model)
    if not report["sweep"]:
        return

    least, *_, most = report["histogram_edges_us"]
    out.print(f"\nThe loop on {report['backend']}; the bars go from {least:g} us to {most / 1e3:g} ms")
    loop = table("step, ms", "lateness", "median, us", "99 %", "worst", "missed", "RMS error", "holds")
    for row in report["sweep"]:
        cells = [""] * 6 if row["state"] == "refused" else _cells(row, report["unit"], out.encoding)
        loop.add_row(f"{row['step_ms']:g}", *cells, "no" if row["limit"] else "yes")
    out.print(loop)
    for what, why in report["sweep"][0]["lacking"].items():
        out.print(f"It ran without {what}: {why}")
    out.print(f"\nThis PC and link: {_verdict(report)}.", style="bold")
    if report["reason"]:
        out.print(f"A{report['reason'][1:]}.")
    if any(
        row["limit"] and row["step_ms"] > (report["smallest_step_ms"] or math.inf) for row in report["sweep"]
    ):
        out.print("But a larger step failed, so the timing varies: try again with a longer --duration.")


def _cells(row: sweep.Row, unit: str, encoding: str) -> list[str]:
    """The bars' heights are logarithmic."""
    counts, lateness = row["lateness_histogram"], row["lateness_us"]
    bars = _BARS if encoding.startswith("utf") else " .:-=+*#@"
    heights = [math.ceil(8 * math.log1p(count) / math.log1p(max(*counts, 1))) for count in counts]
    return [
        f"|{''.join(bars[min(height, 8)] for height in heights)}|",
        f"{lateness['p50']:.2f}",
        f"{lateness['p99']:.1f}",
        f"{lateness['max']:.0f}",
        f"{row['missed'] / (row['missed'] + row['cycles']):.2%}",
        small(row["tracking_rms"], unit.split()[0]),
    ]


def _verdict(report: dict[str, Any]) -> str:
    step, limit = report["smallest_step_ms"], report["limit"]
    held = "no step holds" if step is None else f"the smallest step is {step:g} ms ({1e3 / step:g} Hz)"
    return f"{held}, limited by the {limit}" if limit else f"{held}, and no smaller one was tried"
