"""Reads a log back as arrays."""

import json
import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np
from mcap.records import Attachment, Channel, Footer, McapRecord, Message, Metadata, Schema
from mcap.stream_reader import StreamReader

from pmctl._arrays import Array
from pmctl._errors import InputError
from pmctl._files.document import check_format
from pmctl._log.layout import FORMAT, MESSAGE, RIG_FILE, RUN, SUMMARY, TOPIC, Codec

_BATCH = 8192  # messages decoded at a time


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
    path = Path(path)
    found = _Contents(path)
    try:
        with path.open("rb") as file:
            for record in _intact_records(file):
                found.add(record)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if RUN not in found.metadata:
        raise InputError(f"{path}: not a pmctl log; give the .mcap file that a run wrote")
    if found.codec is None:
        raise InputError(f"{path}: the log is cut short or damaged before its first cycle; run again")

    found.decode()
    rows = np.concatenate(found.blocks)
    if not found.complete:
        warnings.warn(f"{path}: the log is cut short or damaged after {len(rows)} cycles", stacklevel=2)
    return Log(
        {name: rows[:, place] for name, place in found.codec.columns.items()},
        found.codec.members["pose"],
        found.codec.members["q"],
        found.rig_file,
        found.metadata[RUN],
        found.metadata.get(SUMMARY),
        found.complete,
    )


@dataclass
class _Contents:
    path: Path
    metadata: dict[str, dict[str, Any]] = field(default_factory=dict)
    rig_file: str = ""
    codec: Codec | None = None
    channel: int | None = None
    messages: list[bytes] = field(default_factory=list)
    blocks: list[Array] = field(default_factory=list)
    complete: bool = False

    def add(self, record: McapRecord) -> None:
        if isinstance(record, Message) and record.channel_id == self.channel:
            self.messages.append(record.data)
            if len(self.messages) == _BATCH:
                self.decode()
        elif isinstance(record, Metadata) and record.name in (RUN, SUMMARY):
            try:
                values = {key: json.loads(text) for key, text in record.metadata.items()}
            except ValueError:
                raise InputError(
                    f"{self.path}: its record {record.name} is damaged; use a good copy"
                ) from None
            if record.name == RUN:
                check_format(self.path, values.get("format"), FORMAT)
            self.metadata[record.name] = values
        elif isinstance(record, Attachment) and record.name == RIG_FILE:
            self.rig_file = record.data.decode(errors="replace")
        elif isinstance(record, Schema) and record.name == MESSAGE and self.codec is None:
            self.codec = Codec(record.data)
        elif isinstance(record, Channel) and record.topic == TOPIC and self.codec is not None:
            self.channel = record.id
        elif isinstance(record, Footer):
            self.complete = True

    def decode(self) -> None:
        assert self.codec is not None
        try:
            self.blocks.append(self.codec.decode(self.messages))
        except ValueError as error:
            raise InputError(f"{self.path}: {error}; use the log as pmctl wrote it") from None
        self.messages.clear()


def _intact_records(file: IO[bytes]) -> Iterator[McapRecord]:
    """Up to the end of the file, or its first damage."""
    try:
        yield from StreamReader(file, validate_crcs=True, record_size_limit=2**26).records
    except OSError:
        raise
    except Exception:  # mcap passes on whatever its decompressors and `struct` raise
        return
