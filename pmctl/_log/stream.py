"""Reads a log in blocks, so that it may have any length, and may still be growing."""

import io
import json
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
from mcap.opcode import Opcode
from mcap.records import Attachment, Channel, Chunk, Footer, McapRecord, Message, Metadata, Schema
from mcap.stream_reader import StreamReader, breakup_chunk, get_chunk_data_stream

from pmctl._arrays import Array
from pmctl._errors import InputError
from pmctl._files.document import check_format
from pmctl._log.layout import FORMAT, MESSAGE, RIG_FILE, RUN, SUMMARY, TOPIC, Codec

Block = dict[str, Array]
"""Consecutive cycles, as one array for each field."""

MAGIC = b"\x89MCAP0\r\n"

_BATCH = 8192  # messages decoded at a time
_LARGEST_RECORD = 2**26  # bytes
_FRAME = struct.Struct("<BQ")  # of every record: opcode and length
_MESSAGE = struct.Struct("<BQH")  # then a message's channel
_PREAMBLE = 22  # bytes of a message before its data: channel, sequence and two times
_INDEXES = (Opcode.MESSAGE_INDEX, Opcode.CHUNK_INDEX)  # slow to parse, and of no use in reading through


class LogStream:
    """The attributes hold what has been read so far."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.run: dict[str, Any] = {}
        self.summary: dict[str, Any] | None = None
        self.rig_file = ""
        self.codec: Codec | None = None
        self.complete = False
        self.cycles = 0
        self.offset = 0
        """The bytes that have been read."""
        self._channel: int | None = None
        self._messages: list[bytes] = []

    def open(self) -> Codec:
        """Read up to the first cycle."""
        if not self.begins():
            if not self.run:
                raise InputError(f"{self.path}: not a pmctl log; give the .mcap file that a run wrote")
            raise InputError(
                f"{self.path}: the log is cut short or damaged before its first cycle; run again"
            )
        assert self.codec is not None
        return self.codec

    def begins(self) -> bool:
        """Whether the run and its columns are known yet."""
        steps = self._advance()
        while not (self.run and self.codec is not None):
            if not next(steps, False):
                return False
        return True

    def blocks(self) -> Iterator[Block]:
        """Read up to the current end of the file, or its first damage. Another call continues from there."""
        for _ in self._advance():
            if len(self._messages) >= _BATCH:
                yield self._decode()
        if self._messages:
            yield self._decode()

    @property
    def damage(self) -> str:
        """The message for a log that is not complete."""
        return f"{self.path}: the log is cut short or damaged after {self.cycles} cycles"

    def _advance(self) -> Iterator[bool]:
        """Take in one record for each step."""
        try:
            with self.path.open("rb") as file:
                if not self.offset:
                    if file.read(len(MAGIC)) != MAGIC:
                        return
                    self.offset = len(MAGIC)
                file.seek(self.offset)
                while not self.complete and (records := self._next(file)) is not None:
                    self.offset = file.tell()
                    for record in records:
                        self._add(record)
                    yield True
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read ({error.strerror}); check the path") from None

    def _next(self, file: IO[bytes]) -> list[McapRecord] | None:
        """What the next record holds. None if it is not whole, or not intact."""
        frame = file.read(_FRAME.size)
        if len(frame) < _FRAME.size:
            return None
        opcode, length = _FRAME.unpack(frame)
        if not opcode or length > _LARGEST_RECORD or len(body := file.read(length)) < length:
            return None
        if opcode in _INDEXES or opcode not in set(Opcode):
            return []
        with suppress(Exception):  # mcap passes on whatever its decompressors and `struct` raise
            record = next(StreamReader(io.BytesIO(frame + body), skip_magic=True, emit_chunks=True).records)
            if not isinstance(record, Chunk):
                return [record]
            return [] if self._take_cycles(record) else breakup_chunk(record, validate_crc=True)
        return None

    def _take_cycles(self, chunk: Chunk) -> bool:
        """A fast path for chunks that hold only cycles. These have a fixed size, so they need no parsing."""
        if self.codec is None or self._channel is None:
            return False
        stream, length = get_chunk_data_stream(chunk, validate_crc=True)
        data, size = stream.read(length), self.codec.size
        head = _MESSAGE.pack(Opcode.MESSAGE, _PREAMBLE + size, self._channel)
        stride = _FRAME.size + _PREAMBLE + size
        if length % stride:
            return False
        if (np.frombuffer(data, np.uint8).reshape(-1, stride)[:, : len(head)] != list(head)).any():
            return False
        self._messages += [data[at : at + size] for at in range(stride - size, length, stride)]
        return True

    def _add(self, record: McapRecord) -> None:
        if isinstance(record, Message) and record.channel_id == self._channel:
            self._messages.append(record.data)
        elif isinstance(record, Metadata) and record.name in (RUN, SUMMARY):
            try:
                values = {key: json.loads(text) for key, text in record.metadata.items()}
            except ValueError:
                raise InputError(
                    f"{self.path}: its record {record.name} is damaged; use a good copy"
                ) from None
            if record.name == RUN:
                check_format(self.path, values.get("format"), FORMAT)
                self.run = values
            else:
                self.summary = values
        elif isinstance(record, Attachment) and record.name == RIG_FILE:
            self.rig_file = record.data.decode(errors="replace")
        elif isinstance(record, Schema) and record.name == MESSAGE and self.codec is None:
            self.codec = Codec(record.data)
        elif isinstance(record, Channel) and record.topic == TOPIC and self.codec is not None:
            self._channel = record.id
        elif isinstance(record, Footer):
            self.complete = True

    def _decode(self) -> Block:
        assert self.codec is not None
        try:
            rows = self.codec.decode(self._messages)
        except ValueError as error:
            raise InputError(f"{self.path}: {error}; use the log as pmctl wrote it") from None
        self._messages.clear()
        self.cycles += len(rows)
        return {name: rows[:, place] for name, place in self.codec.columns.items()}


def is_log(path: Path) -> bool:
    """By its suffix, or else by its first bytes."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                if file.read(len(MAGIC)) == MAGIC:
                    return True
    return path.suffix.lower() == ".mcap"
