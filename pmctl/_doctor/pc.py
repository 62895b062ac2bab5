"""Checks of the PC: its kernel, the user's permissions, its latency and its ports."""

import os
import platform
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from pmctl._bench.sweep import MAX_LOST
from pmctl._bench.trial import Trial
from pmctl._doctor.finding import Finding, advice, ok, problem
from pmctl._rig.rig import load_rig
from pmctl._run.options import Options

SYSTEM = Path("/sys")
TRIAL_TIME = 2.0  # s


def check_pc(rate: float) -> Iterator[Finding]:
    yield from _kernel()
    rig = load_rig("stewart", {"limits.max_stall": "60 s"})
    trial = Trial(rig, Options(rate=rate))
    trial.run(rig.demo, TRIAL_TIME)
    yield from timing(trial.summary)
    yield from ports()


def _kernel() -> Iterator[Finding]:
    name = f"{platform.system()} {platform.release()}"
    if "PREEMPT_RT" in platform.version() or _read("kernel/realtime") == "1":
        yield ok("kernel", f"{name}, with PREEMPT_RT")
    else:
        yield advice(
            "kernel",
            f"{name} is not a real-time kernel, so the loop can stall for milliseconds",
            "the default settings tolerate that; for precise timing, boot one with PREEMPT_RT",
        )
    governor = _read("devices/system/cpu/cpu0/cpufreq/scaling_governor")
    if governor not in ("", "performance"):
        yield advice(
            "governor",
            f"the processor's speed changes with its load ({governor})",
            "run `cpupower frequency-set -g performance`",
        )


def timing(summary: dict[str, Any]) -> Iterator[Finding]:
    for what, why in summary["lacking"].items():
        cause, _, remedy = why.partition("; ")
        yield advice("priority", f"the loop runs without {what}: {cause}", remedy)
    if not summary["lacking"]:
        yield ok("priority", "the loop gets real-time priority, locked memory and a CPU that stays awake")

    lateness, missed = summary["lateness_us"], summary["missed"] / (summary["missed"] + summary["cycles"])
    message = (
        f"at {summary['rate']:g} Hz, 99 % of the cycles began within {lateness['p99']:.1f} us, the worst "
        f"{lateness['max']:.0f} us late, and {missed:.2%} of the ticks were missed"
    )
    remedy = "close other programs, follow the advice above, or lower --rate; `pmctl bench` finds the limit"
    yield ok("latency", message) if missed <= MAX_LOST else advice("latency", message, remedy)


def ports() -> Iterator[Finding]:
    """Check the USB serial ports. None is opened, because that restarts some boards."""
    from serial.tools.list_ports import comports

    for port in sorted(each.device for each in comports() if each.vid is not None):
        timer = f"bus/usb-serial/devices/{Path(port).name}/latency_timer"
        if not os.access(port, os.R_OK | os.W_OK):
            yield problem("port", f"you have no permission to open {port}", _access_remedy(Path(port)))
        elif _read(timer) not in ("", "1"):
            yield advice(
                "port", f"{port} holds replies for {_read(timer)} ms", f"write 1 to {SYSTEM / timer}"
            )
        else:
            yield ok("port", f"you have permission to open {port}")


def _access_remedy(port: Path) -> str:
    with suppress(OSError, KeyError):
        if port.stat().st_mode & stat.S_IWGRP:
            return f"run `sudo usermod -aG {port.group()} $USER`, and log in again"
    return "give the group dialout access with a udev rule, and join that group"


def _read(name: str) -> str:
    try:
        return (SYSTEM / name).read_text().strip()
    except OSError:
        return ""
