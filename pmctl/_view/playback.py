"""What the viewer plays: a rig's demo, a log, or a log that is still growing."""

import bisect
import math
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pmctl._arrays import Array
from pmctl._errors import InputError
from pmctl._ext.control.sequencer import STATE_NAMES
from pmctl._log.origin import rig_of
from pmctl._log.stream import MAGIC, Block, LogStream
from pmctl._rig.rig import Rig, spec_of

_SPACING = 0.005  # s between snapshots
_ROUNDING = 1e-9  # s
_MAX_SNAPSHOTS = 1_000_000  # then every other one is dropped
_HEAD = 16384  # bytes; the time of day in them distinguishes one run from the next


class Snapshot(NamedTuple):
    t: float
    state: str
    """A demo has none."""
    pose: Array


class Playback:
    """Poses against time. Each snapshot is one cycle as it was logged."""

    def __init__(self, rig: Rig, log: LogStream | None = None) -> None:
        self.rig, self.log = rig, log
        self._dof, self._spacing = len(rig.mechanism.pose_names), _SPACING
        self._snapshots, self._count = np.empty((1024, 2 + 2 * self._dof)), 0

    @classmethod
    def of_rig(cls, rig: Rig) -> "Playback":
        """The playback of the rig's demo, or without a demo, of its home pose."""
        playback, t, pose = cls(rig), np.zeros(1), rig.mechanism.home[None]
        if spec_of(rig).demo is not None:
            t = np.linspace(
                0, rig.demo.duration, min(math.ceil(rig.demo.duration / _SPACING), _MAX_SNAPSHOTS)
            )
            pose = rig.demo.sample(t)[0]
        playback.add({"t": t, "state": np.full(len(t), np.nan), "pose": pose, "pose_reference": pose})
        return playback

    def add(self, block: Block) -> None:
        """The first cycle of each interval and of each state is kept, and the newest."""
        rows = np.column_stack([block[name] for name in ("t", "state", "pose", "pose_reference")])
        rows = rows[np.isfinite(rows[:, 0])]
        is_kept = np.diff((rows[:, 0] + _ROUNDING) // self._spacing, prepend=-np.inf) > 0
        is_kept |= np.abs(np.diff(rows[:, 1], prepend=np.nan)) > 0
        is_kept[-1:] = True
        rows = rows[is_kept]
        if self._count + len(rows) > _MAX_SNAPSHOTS:
            self._snapshots, self._spacing = self._snapshots[: self._count : 2].copy(), 2 * self._spacing
            self._count = len(self._snapshots)
        if (count := self._count + len(rows)) > len(self._snapshots):
            self._snapshots = np.pad(self._snapshots, ((0, count), (0, 0)))
        self._snapshots[self._count : count], self._count = rows, count

    def __len__(self) -> int:
        return self._count

    @property
    def start(self) -> float:
        return float(self._snapshots[0, 0])

    @property
    def end(self) -> float:
        return float(self._snapshots[self._count - 1, 0])

    def at(self, t: float) -> Snapshot:
        """The last snapshot at or before `t`."""
        snapshot = self._snapshots[self._index(t)]
        state = STATE_NAMES[int(snapshot[1])] if snapshot[1] in range(len(STATE_NAMES)) else ""
        return Snapshot(float(snapshot[0]), state, snapshot[2 : 2 + self._dof])

    def between(self, start: float, end: float) -> tuple[Array, Array]:
        """The measured poses and the reference."""
        snapshots = self._snapshots[self._index(start) : self._index(end) + 1]
        return snapshots[:, 2 : 2 + self._dof], snapshots[:, 2 + self._dof :]

    def _index(self, t: float) -> int:
        return max(0, bisect.bisect_right(self._snapshots[: self._count, 0], t + _ROUNDING) - 1)


class LogFollower:
    """Follows a log while it grows. It only reads the file, so it does not affect the run."""

    def __init__(self, path: Path) -> None:
        self._log, self._head = LogStream(path), b""
        self._playback: Playback | None = None

    def poll(self) -> Playback | None:
        """Read new cycles.

        None until the log begins. A log that a new run has replaced gives a new playback.
        """
        path = self._log.path
        try:
            with path.open("rb") as file:
                head, size = file.read(_HEAD), file.seek(0, os.SEEK_END)
        except FileNotFoundError:
            return self._playback
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
        if not head.startswith(self._head) or size < self._log.offset:
            self._log = LogStream(path)
        self._head = head

        if self._log.begins():
            if self._playback is None or self._playback.log is not self._log:
                self._playback = Playback(rig_of(self._log), self._log)
            for block in self._log.blocks():
                self._playback.add(block)
        elif self._log.complete or not MAGIC.startswith(head[: len(MAGIC)]):
            self._log.open()  # which says what is wrong
        return self._playback
