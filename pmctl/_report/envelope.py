"""Min-max decimation: signals of any length in fixed memory, with all their peaks."""

import numpy as np

from pmctl._arrays import Array
from pmctl._log.stream import Block

BINS = 1024


class Envelope:
    """Each signal's minimum and maximum in bins of `width` cycles. When the bins run out, pairs merge.

    NaN is ignored, unless a bin has no other value.
    """

    def __init__(self) -> None:
        self.cycles, self.width = 0, 1
        self._lows: Block = {}
        self._highs: Block = {}

    def add(self, signals: Block) -> None:
        count = len(signals["t"])
        while self.cycles + count > BINS * self.width:
            self._merge()
        places = (self.cycles + np.arange(count)) // self.width
        bins, starts = np.unique(places, return_index=True)
        for kept, extreme in ((self._lows, np.fmin), (self._highs, np.fmax)):
            for name, values in signals.items():
                bounds = kept.setdefault(name, np.full((BINS, *values.shape[1:]), np.nan))
                bounds[bins] = extreme(bounds[bins], extreme.reduceat(values, starts))
        self.cycles += count

    def low(self, name: str) -> Array:
        return self._lows[name][: -(-self.cycles // self.width)]

    def high(self, name: str) -> Array:
        return self._highs[name][: -(-self.cycles // self.width)]

    def least(self, name: str) -> Array:
        return np.asarray(np.fmin.reduce(self.low(name)))

    def greatest(self, name: str) -> Array:
        return np.asarray(np.fmax.reduce(self.high(name)))

    def peak(self, name: str) -> Array:
        """The largest magnitude."""
        return np.asarray(np.fmax(np.abs(self.least(name)), np.abs(self.greatest(name))))

    @property
    def times(self) -> Array:
        return (self.low("t") + self.high("t")) / 2

    def _merge(self) -> None:
        for kept, extreme in ((self._lows, np.fmin), (self._highs, np.fmax)):
            for bounds in kept.values():
                bounds[: BINS // 2] = extreme(bounds[0::2], bounds[1::2])
                bounds[BINS // 2 :] = np.nan
        self.width *= 2


class CloseUp:
    """Every cycle around the first one with the highest score."""

    BEFORE, AFTER = 300, 200

    def __init__(self) -> None:
        self.score, self.time = -np.inf, np.nan
        self._recent: Block = {}
        self._kept = Envelope()
        self._wanted = 0

    def add(self, signals: Block, scores: Array) -> None:
        best = int(np.argmax(np.nan_to_num(scores, nan=-np.inf, posinf=np.inf, neginf=-np.inf)))
        if scores[best] > self.score:
            self.score, self.time = scores[best], signals["t"][best]
            self._kept, self._wanted = Envelope(), self.AFTER
            self._kept.add(self._latest(signals, best + 1))
            self._keep(signals, best + 1)
        else:
            self._keep(signals, 0)
        self._recent = self._latest(signals, len(scores))

    @property
    def envelope(self) -> Envelope:
        return self._kept

    def _latest(self, signals: Block, end: int) -> Block:
        first = max(0, end - self.BEFORE)
        return {
            name: np.concatenate([self._recent.get(name, values[:0]), values[first:end]])[-self.BEFORE :]
            for name, values in signals.items()
        }

    def _keep(self, signals: Block, first: int) -> None:
        if count := min(self._wanted, len(signals["t"]) - first):
            self._kept.add({name: values[first : first + count] for name, values in signals.items()})
            self._wanted -= count
