"""The moves in the loop's queue, and the times at which preflight samples them, a chunk at a time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pmctl._arrays import Array
from pmctl._ext.math.spline import Spline

# Each quintic piece is sampled every _SPACING, with a number of samples within _PER_PIECE.
_SPACING = 0.5e-3  # s
_PER_PIECE = (4, 4096)
_CHUNK_VALUES = 120_000  # samples times coordinates in memory at a time
_FEW_SAMPLES = 200_000


@dataclass(frozen=True)
class Move:
    """One entry in the loop's queue. Times are in seconds."""

    spline: Spline
    repeats: int = 1
    tracked: tuple[float, float] = (0.0, 0.0)
    """The part of each repeat that is the user's motion."""
    brake_at: float = math.inf


@dataclass(frozen=True)
class Span:
    """The part of a spline from `start` to `end`, which runs `repeats` times."""

    spline: Spline
    start: float
    end: float
    repeats: int = 1


def spans_of(moves: Sequence[Move], start_time: float, stop_time: float) -> Iterator[Span]:
    """The spans that the rig follows from `start_time` into the first move, until it is at rest."""
    for move in moves:
        lap, length = move.spline.duration, move.spline.duration * move.repeats
        # Braking over stop_time covers half as much of the path's own time.
        end = min(length, max(move.brake_at, start_time) + stop_time / 2)
        start = min(max(start_time, 0.0), end)
        first = min(int(start / lap), move.repeats - 1)
        last = min(max(math.ceil(end / lap) - 1, first), move.repeats - 1)
        start, end = (min(max(time, 0.0), lap) for time in (start - first * lap, end - last * lap))
        yield Span(move.spline, start, end if first == last else lap)
        if last > first + 1:
            yield Span(move.spline, 0.0, lap, last - first - 1)
        if last > first:
            yield Span(move.spline, 0.0, end)
        if move.brake_at + stop_time / 2 < length:  # the moves after it are dropped
            return
        start_time = max(0.0, start_time - length)


def chunk_size(spline: Spline) -> int:
    return max(1, _CHUNK_VALUES // spline.width)


def sample_times(spline: Spline, start: float = 0.0, end: float = math.inf) -> Iterator[Array]:
    """Chunks of increasing times from `start` to `end`. They include both, and every knot between them."""
    pieces, size, end = len(spline.times) - 1, chunk_size(spline), min(end, spline.duration)
    # Short pieces would be sampled coarsely for their shape, and few of them cost little.
    fewest = min(max(_FEW_SAMPLES // pieces, _PER_PIECE[0]), 64)
    begin = min(int(np.searchsorted(spline.times, start, "right")) - 1, pieces - 1)
    finish = max(int(np.searchsorted(spline.times, end)), begin + 1)
    for block in range(begin, finish, size):
        knots = np.clip(spline.times[block : min(block + size, finish) + 1], start, end)
        counts = np.clip(np.ceil(np.diff(knots) / _SPACING), fewest, _PER_PIECE[1])
        numbers = np.concatenate([[0], np.cumsum(counts)])  # of the sample at each knot
        total = int(numbers[-1]) + (block + size >= finish)
        for first in range(0, total, size):
            yield np.interp(np.arange(first, min(first + size, total)), numbers, knots)
