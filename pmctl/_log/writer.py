"""Writes the log from the recorder's ring, on a thread of its own."""

import json
import math
import os
import pickle
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from mcap.writer import Writer

from pmctl._arrays import Array
from pmctl._errors import InputError
from pmctl._ext.loop.recorder import Recorder
from pmctl._log.layout import FORMAT, MESSAGE, RIG_FILE, RUN, SUMMARY, TOPIC, Codec, Layout
from pmctl._version import VERSION

_BATCH = 2048  # rows
_LARGEST_CHUNK = 2**24  # bytes
_PAUSE = 0.02  # s between polls of the ring buffer
_CHUNK_TIME = 0.25  # s of the run: a crash loses the chunk that was being collected


class LogWriter:
    """If the disk fails, the rig runs on: `error` says why, and `lost` counts the rows."""

    def __init__(
        self,
        path: Path,
        overwrite: bool,
        layout: Layout,
        recorder: Recorder,
        *,
        rig_file: str,
        run: Mapping[str, object],
    ) -> None:
        self.path, self._recorder = path, recorder
        self.error: str | None = None
        self._taken = self._safe = 0  # rows drained from the ring, and those known to be in the file
        self._chunk_began = -math.inf  # so that the first cycle, and the schema with it, is written at once
        self._epoch = time.time_ns()  # wall time only labels the log
        self._time_column = layout.columns["t"]
        schema = layout.schema()
        self._codec = Codec(schema)
        self._file, self._index = _create(path, overwrite), _Spool()
        try:
            self._mcap = Writer(self._file, chunk_size=_LARGEST_CHUNK)
            self._mcap._Writer__chunk_indices = self._index  # type: ignore[attr-defined]  # noqa: SLF001
            self._mcap.start(library=f"pmctl {VERSION}")
            self._add_metadata(RUN, {"format": FORMAT, "pmctl": VERSION, **run})
            self._mcap.add_attachment(
                self._epoch, self._epoch, RIG_FILE, "application/toml", rig_file.encode()
            )
            schema_id = self._mcap.register_schema(MESSAGE, "protobuf", schema)
            self._channel = self._mcap.register_channel(TOPIC, "protobuf", schema_id)
            self._file.flush()
        except OSError as error:
            with suppress(OSError):
                self._file.close()
            self._index.close()
            raise _unwritable(path, error) from None

        self._summary: Callable[[], Mapping[str, object]] = dict
        self._closing, self._closed = threading.Event(), threading.Event()
        threading.Thread(target=self._run, name="pmctl-log", daemon=True).start()

    @property
    def lost(self) -> int:
        return self._recorder.lost + (self._taken - self._safe if self.error else 0)

    def close(self, summary: Callable[[], Mapping[str, object]]) -> None:
        """Call this after the loop has ended.

        The log's thread finishes the file, so Ctrl-C cannot interrupt it.
        """
        self._summary = summary
        self._closing.set()
        self._closed.wait()

    def _run(self) -> None:
        try:
            while True:
                closing = self._closing.is_set()
                rows = self._recorder.drain(_BATCH)
                self._taken += len(rows)
                self._attempt(self._write, rows)
                if len(rows) < _BATCH:
                    if closing:
                        break
                    self._closing.wait(_PAUSE)
            self._attempt(self._finish)
        finally:
            with suppress(OSError):
                self._file.close()
            self._index.close()
            self._closed.set()

    def _attempt(self, action: Callable[..., None], *arguments: object) -> None:
        if self.error is None:
            try:
                action(*arguments)
            except OSError as error:
                self.error = error.strerror or str(error)

    def _write(self, rows: Array) -> None:
        times, first = rows[:, self._time_column].tolist(), self._taken - len(rows)
        for number, (t, message) in enumerate(zip(times, self._codec.encode(rows), strict=True), first):
            at = self._epoch + round(1e9 * t)
            self._mcap.add_message(self._channel, at, message.tobytes(), at, number % 2**32)
            if t - self._chunk_began >= _CHUNK_TIME:
                self._mcap.flush()  # type: ignore[no-untyped-call]
                self._safe, self._chunk_began = number + 1, t

    def _finish(self) -> None:
        self._add_metadata(SUMMARY, self._summary())
        self._mcap.finish()  # type: ignore[no-untyped-call]
        self._file.flush()

    def _add_metadata(self, name: str, values: Mapping[str, object]) -> None:
        self._mcap.add_metadata(
            name, {key: json.dumps(value, default=_plain) for key, value in values.items()}
        )


class _Spool:
    """Replaces the list in which mcap keeps each chunk's index, so that memory does not grow."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(max_size=4096)  # noqa: SIM115
        self._count = 0

    def append(self, entry: object) -> None:
        pickle.dump(entry, self._file)
        self._count += 1

    def __iter__(self) -> Iterator[object]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._count))

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()


def _create(path: Path, overwrite: bool) -> BinaryIO:
    """Open the log. An existing empty file, which a script may have reserved, is accepted."""
    try:
        if not path.parent.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("wb" if overwrite else "ab")
    except OSError as error:
        raise _unwritable(path, error) from None
    if os.fstat(file.fileno()).st_size:
        file.close()
        raise InputError(f"the log {path} already exists; choose another name, or use the overwrite option")
    return file


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"the log {path} cannot be written ({error.strerror}); choose another")


def _plain(value: object) -> object:
    return value.tolist() if hasattr(value, "tolist") else str(value)
