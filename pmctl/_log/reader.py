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
    """A run's arrays by name, with one row for each cycle: `log["t"]`, `log["q"]` and so on."""

    _arrays: dict[str, Array]
    pose_names: tuple[str, ...]
    actuator_names: tuple[str, ...]
    rig_file: str
    """The text of the rig file. `run["overrides"]` holds what was changed in it."""
    run: dict[str, Any]
    summary: dict[str, Any] | None
    complete: bool
    """False if the file is cut short or damaged; the arrays then hold all that comes before."""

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
    """Read a log that `pmctl run` or `pmctl.connect` wrote. One that was cut short gives a warning."""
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
