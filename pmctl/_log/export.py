"""A log as CSV or NPZ, for other tools. Neither needs the whole of it in memory."""

import shutil
import tempfile
import zipfile
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from pmctl._log.origin import rig_of, units_of
from pmctl._log.stream import Block, LogStream


def headings(log: LogStream) -> dict[str, list[str]]:
    """Each field's columns, as in `q.theta1 [rad]`.

    A rig's names are letters, digits and _ alone, so no heading needs quotes or reads as a formula.
    """
    codec, units = log.open(), units_of(rig_of(log))
    found = {}
    for field in codec.columns:
        names = [f"{field}.{each}" for each in codec.members[field]] if field in codec.members else [field]
        found[field] = (
            [f"{name} [{unit}]" for name, unit in zip(names, units[field], strict=True)]
            if field in units
            else names
        )
    return found


def write_csv(columns: dict[str, list[str]], blocks: Iterable[Block], file: BinaryIO) -> None:
    """Each number has the fewest digits that read back to the same double."""
    file.write(",".join(name for names in columns.values() for name in names).encode() + b"\r\n")
    for block in blocks:
        rows = np.column_stack([block[field] for field in columns]).tolist()
        file.write("".join(",".join(map(repr, row)) + "\r\n" for row in rows).encode())


def write_npz(log: LogStream, blocks: Iterable[Block], file: BinaryIO, scratch: Path) -> None:
    """The arrays of `read_log`, and plain arrays of text: nothing needs pickle."""
    codec, units = log.open(), units_of(rig_of(log))
    with ExitStack() as stack, zipfile.ZipFile(file, "w") as archive:
        # An array's header holds its length, which is known only at the end.
        spools = {name: stack.enter_context(tempfile.TemporaryFile(dir=scratch)) for name in codec.columns}
        for block in blocks:
            for name, spool in spools.items():
                spool.write(block[name].astype("<f8").tobytes())
        for name, spool in spools.items():
            shape = (log.cycles, len(codec.members[name])) if name in codec.members else (log.cycles,)
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                npy.write_array_header_1_0(entry, {"descr": "<f8", "fortran_order": False, "shape": shape})
                spool.seek(0)
                shutil.copyfileobj(spool, entry)

        texts = {"pose_names": codec.members["pose"], "actuator_names": codec.members["q"]}
        texts |= {f"{name}_units": tuple(each) for name, each in units.items() if name in codec.columns}
        for name, words in texts.items():
            with archive.open(f"{name}.npy", "w") as entry:
                npy.write_array(entry, np.array(words))
