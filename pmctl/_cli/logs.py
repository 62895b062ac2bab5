"""What the commands that read logs share."""

import json
import os
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator
from pathlib import Path

from pmctl._cli.console import progress_bar
from pmctl._errors import InputError
from pmctl._files.output import require_writable
from pmctl._log.stream import Block, LogStream


def read_through(log: LogStream) -> Iterator[Block]:
    """Read a log with a progress bar, and warn if it is truncated."""
    with progress_bar("reading") as show:
        for block in log.blocks():
            show(log.offset / max(log.offset, log.path.stat().st_size))
            yield block
    if not log.complete:
        print(f"pmctl: {log.damage}", file=sys.stderr)


def require_output(path: Path, overwrite: bool, logs: Iterable[LogStream]) -> None:
    if path.exists() and any(path.samefile(log.path) for log in logs):
        raise InputError(f"{path} is the log itself; choose another name for the output")
    require_writable(path, overwrite)


def refuse_overrides(arguments: Namespace) -> None:
    if arguments.set:
        raise InputError("a log carries its own rig file and overrides; leave out --set")


def announce(arguments: Namespace, path: Path, **fields: object) -> None:
    name = os.fsencode(path).decode(errors="replace")  # a terminal cannot show undecodable bytes
    print(json.dumps({**fields, "file": str(path)}) if arguments.json else f"wrote {name}")
