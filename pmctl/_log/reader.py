"""Reads a log back as arrays."""

import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pmctl._arrays import Array
from pmctl._log.stream import LogStream


@dataclass(frozen=True, eq=False, repr=False)
class Log(Mapping[str, Array]):
    """The log of a run: a read-only mapping from field names to arrays, such as `log["t"]` and `log["q"]`.

    Each array has one row for each cycle, in SI units. Get a log from `pmctl.read_log`.
    """

    _arrays: dict[str, Array]
    pose_names: tuple[str, ...]
    """The names of the columns of `log["pose"]`."""
    actuator_names: tuple[str, ...]
    """The names of the columns of `log["q"]`, and of the other fields with one value for each actuator."""
    rig_file: str
    """The text of the rig file, without the overrides."""
    run: dict[str, Any]
    """The options of the run. `run["overrides"]` holds the overrides of the rig file."""
    summary: dict[str, Any] | None
    """The summary of the run, as in `Robot.summary`. None if the log ends before it."""
    complete: bool
    """False if the file is truncated or damaged. The arrays then hold the cycles before the damage."""

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __getitem__(self, name: str) -> Array:
        return self._arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __repr__(self) -> str:
        return f"<Log of {self.run['rig']}: {len(self['t'])} cycles of {', '.join(self)}>"


def read_log(path: str | os.PathLike[str]) -> Log:
    """Read a log that `pmctl run` or `pmctl.connect` wrote. A truncated log is read with a warning.

    Args:
        path: The MCAP file.

    Raises:
        InputError: The file cannot be read, or is not a pmctl log.
    """
    stream = LogStream(Path(path))
    codec = stream.open()
    blocks, nothing = list(stream.blocks()), codec.decode([])
    if not stream.complete:
        warnings.warn(stream.damage, stacklevel=2)
    return Log(
        {
            name: np.concatenate([nothing[:, place], *(block[name] for block in blocks)])
            for name, place in codec.columns.items()
        },
        codec.members["pose"],
        codec.members["q"],
        stream.rig_file,
        stream.run,
        stream.summary,
        stream.complete,
    )
