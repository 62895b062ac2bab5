"""pmctl export"""

import json
import os
import sys
import zlib
from argparse import Namespace
from pathlib import Path

from numpy.typing import ArrayLike

from pmctl._bridge.actuator import Actuator
from pmctl._cli.logs import announce, read_through, refuse_overrides, require_output
from pmctl._errors import InputError
from pmctl._files.output import replacing, require_writable
from pmctl._linkage.mjcf import mjcf
from pmctl._log.export import headings, write_csv, write_npz
from pmctl._log.stream import LogStream, is_log
from pmctl._rig.rig import linkage_of, load_rig

_TABLES = ("csv", "npz")


def execute(arguments: Namespace) -> int:
    if is_log(Path(arguments.rig)):
        return _export_log(arguments)
    if arguments.format in _TABLES:
        raise InputError(
            f"{arguments.rig} is not a log, and only a log can be exported as {arguments.format}; "
            "give the .mcap file that a "
            f"run wrote, or for a rig --format mjcf"
        )
    return _export_rig(arguments)


def _export_log(arguments: Namespace) -> int:
    refuse_overrides(arguments)
    log, path = LogStream(Path(arguments.rig)), None if arguments.output is None else Path(arguments.output)
    suffix = path.suffix.lower()[1:] if path else "csv"
    kind = arguments.format or suffix
    if kind not in _TABLES:
        raise InputError(
            "a log exports as csv or npz; end the output's name with one, or give it as --format"
        )
    if path and suffix in _TABLES and suffix != kind:
        raise InputError(f"{path} would hold {kind}; end its name with .{kind}, or leave out --format")
    if path is None and (kind == "npz" or arguments.json):
        raise InputError(f"this export needs a file; add -o run.{kind}")

    columns = headings(log)
    if path is None:
        try:
            write_csv(columns, read_through(log), sys.stdout.buffer)
            sys.stdout.flush()
        except BrokenPipeError:  # as into `head`; Python must not flush again at its exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    require_output(path, arguments.overwrite, [log])
    with replacing(path) as file:
        if kind == "csv":
            write_csv(columns, read_through(log), file)
        else:
            write_npz(log, read_through(log), file, path.parent)
    announce(arguments, path, format=kind, cycles=log.cycles, complete=log.complete)
    return 0


def _export_rig(arguments: Namespace) -> int:
    rig = load_rig(arguments.rig, dict(arguments.set))
    text = mjcf(rig.name, linkage_of(rig), {actuator.name: _motor(actuator) for actuator in rig.actuators})
    if arguments.output is None:
        print(
            json.dumps({"format": "mjcf", "text": text}) if arguments.json else text,
            end="\n" * arguments.json,
        )
        return 0
    path = Path(arguments.output)
    require_writable(path, arguments.overwrite or _is_untouched_export(path))
    with replacing(path) as file:
        file.write(text.encode() + _seal(text.encode()))
    announce(arguments, path, format="mjcf")
    return 0


def _seal(content: bytes) -> bytes:
    return b"<!-- pmctl export %08x -->\n" % zlib.crc32(content)


def _is_untouched_export(path: Path) -> bool:
    """Whether the file is an unedited export, which can be replaced without loss."""
    try:
        content, length = path.read_bytes() if path.is_file() else b"", len(_seal(b""))
    except OSError:
        return False
    return content[-length:] == _seal(content[:-length])


def _motor(actuator: Actuator) -> dict[str, ArrayLike]:
    return {
        "range": actuator.travel,
        "armature": actuator.armature,
        "damping": actuator.viscous_friction,
        "frictionloss": actuator.coulomb_friction,
        "ctrlrange": (-actuator.max_force, actuator.max_force),
    }
