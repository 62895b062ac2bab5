"""pmctl doctor"""

import json
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from rich.table import Table

from pmctl._cli.console import console
from pmctl._cli.live import agrees, enabled
from pmctl._cli.signals import caught_signals
from pmctl._doctor import nudge, wiring
from pmctl._doctor.drives import check_capabilities, check_installed_drives
from pmctl._doctor.finding import Finding, advice, from_error
from pmctl._doctor.link import check_link
from pmctl._doctor.pc import check_pc
from pmctl._doctor.sanity import check_rig
from pmctl._doctor.watchdog import check_watchdog
from pmctl._errors import FaultError, InputError, PmctlError
from pmctl._log.reader import read_log
from pmctl._rig.rig import Rig, load_rig, needs_homing
from pmctl._run.options import Options

_STYLES = {"ok": "green", "advice": "yellow", "problem": "bold red"}


def execute(arguments: Namespace) -> int:
    options = Options(backend=arguments.backend, drive=arguments.drive, rate=arguments.rate)
    if not arguments.rig and (arguments.nudge or arguments.set or options.backend != "sim"):
        raise InputError("these options need a rig; name its file, as in: pmctl doctor my-rig.toml")
    findings: list[Finding] = []

    def note(found: Iterable[Finding]) -> None:
        for each in found:
            findings.append(each)
            with suppress(OSError):  # the terminal may be gone
                if not arguments.json:
                    _show(each)

    note(check_pc(options.rate))
    note(check_installed_drives())
    rig = None
    try:
        rig = load_rig(arguments.rig, dict(arguments.set)) if arguments.rig else None
    except PmctlError as error:
        note([from_error("rig file", error)])
    if rig:
        note(check_rig(rig, options))
        note(check_capabilities(rig, options))
        note(check_watchdog(rig, options))
        note(check_link(rig, options))

    with caught_signals() as caught:
        if rig and arguments.nudge:
            if any(each.level == "problem" and each.check not in ("demo", "port") for each in findings):
                note([advice("wiring", "nothing was nudged", "fix the problems above first")])
            else:
                note(_nudge(rig, options, arguments.yes, lambda: bool(caught)))
        problems = sum(each.level == "problem" for each in findings)
        with suppress(OSError):
            if arguments.json:
                print(json.dumps({"ok": not problems, "findings": [*map(asdict, findings)]}))
            else:
                console().print(f"\n{problems or 'No'} problem{'s' * (problems != 1)} found.", style="bold")
    return 128 + caught[0] if caught else int(problems > 0)


def _nudge(rig: Rig, options: Options, is_agreed: bool, should_stop: Callable[[], bool]) -> Iterator[Finding]:
    homes = ", the rig will home" * needs_homing(rig)
    warning = (
        f"The drives will be enabled{homes}, and each axis will move by {nudge.SHARE:.0%} of its travel.\n"
        "A miswired axis can jerk. The drives switch off then, and at the end: without brakes the platform "
        "falls.\nPut a soft support under it, stand clear, and hold the emergency stop.\nGo ahead?"
    )
    if not (is_agreed or agrees(warning, should_stop)):
        yield advice("wiring", "nothing was nudged", "answer y to consent, or add --yes")
        return

    def ask_user(question: str) -> bool | None:
        return None if is_agreed else agrees(question, should_stop)

    with TemporaryDirectory() as folder:
        log = Path(folder, "nudge.mcap")
        pace = replace(options, fast=not options.addresses)
        try:
            with enabled(nudge.with_tighter_following_error(rig), pace, should_stop, log) as robot:
                if not should_stop():
                    yield from nudge.nudge_all(robot, ask_user, should_stop)
        except FaultError as fault:
            print(f"pmctl: {fault}", file=sys.stderr)
            yield from [*wiring.explain(rig, read_log(log))] or [from_error("wiring", fault)]
        except PmctlError as error:
            yield from_error("wiring", error)


def _show(finding: Finding) -> None:
    row = Table.grid(padding=(0, 1))
    row.add_column(width=7, style=_STYLES[finding.level])
    row.add_column(width=9)
    row.add_column(overflow="fold")
    row.add_row(finding.level, finding.check, finding.message)
    if finding.remedy:
        row.add_row("", "", f"-> {finding.remedy}")
    console().print(row)
