"""The rows from which a part of a motion was made, kept so that a refusal can name their lines."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pmctl._arrays import Array
from pmctl._files.rows import Lines


@dataclass(frozen=True)
class Source:
    path: Path
    lines: Lines
    times: Array
    """The time of each row, in the motion's time."""
    points: Array
    bare: tuple[str, ...]
    """The columns that have no unit, and were read as SI."""
    tolerance: tuple[float, float] | None
    """Of smoothing."""
    doubts: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """How the table was understood."""
    headings: Mapping[str, str] | None = None
    """The column of the time, and of each pose coordinate that is read as it stands."""
    relative: bool = False

    def heading(self, name: str) -> str:
        return (self.headings or {}).get(name, name)

    def covers(self, time: float) -> bool:
        return bool(self.times[0] <= time <= self.times[-1])

    def row_at(self, time: float) -> int:
        """The row that the motion is moving towards at this time."""
        return min(int(np.searchsorted(self.times, time - 1e-9)), len(self.times) - 1)

    def place(self, time: float) -> str:
        return f"{self.path}: line {self.lines[self.row_at(time)]}"
