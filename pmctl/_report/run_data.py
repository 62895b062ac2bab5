"""All that the report needs of a run, gathered in one pass over its log."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from pmctl._arrays import Array
from pmctl._errors import InputError
from pmctl._ext.control.sequencer import STATE_NAMES
from pmctl._log.origin import rig_of, units_of
from pmctl._log.stream import Block, LogStream
from pmctl._report.envelope import CloseUp, Envelope
from pmctl._report.feedforward import Feedforward

LIMITS = {"travel": "travel", "speed": "speed", "force": "force", "following": "following error"}
"""The signals that are fractions of an actuator's limit, and their labels."""

_FAULT, _HOMING = map(STATE_NAMES.index, ("fault", "homing"))
_LOGGED = ("t", "q", "q_reference", "pose", "pose_reference", "tau", "singularity_margin", "age")
_AVERAGED = ("error", "pose_error", "tau", "feedforward", "feedback")
_HUGE = 1e100  # larger values count as infinite, since their squares may overflow


class RunData:
    """`whole` has the signals over the run, and `motion` those of `_AVERAGED` over the motion itself."""

    def __init__(self, log: LogStream) -> None:
        self.log, self.rig = log, rig_of(log)
        self.units = units_of(self.rig)
        self.feedforward = Feedforward(self.rig, log.run)
        self.whole, self.motion, self.close_up = Envelope(), Envelope(), CloseUp()
        self.fault_time: float | None = None
        """The time of the first fault."""
        self.missed = self.not_finite = 0
        self._sums: dict[str, Array] = {}  # of squares, and how many
        self._timing: dict[str, list[NDArray[np.float32]]] = {"lateness": [], "compute": []}

    def take(self, blocks: Iterable[Block]) -> None:
        for block in blocks:
            with np.errstate(all="ignore"):
                self._add(block)
        if not self.whole.cycles:
            raise InputError(f"{self.log.path}: the log holds no cycle; run again")

    def rms(self, name: str) -> Array:
        """Over the motion. NaN without one."""
        squares, counts = self._sums[name]
        return np.asarray(np.sqrt(squares / np.where(counts, counts, np.nan)))

    def peak(self, name: str) -> Array:
        """Over the motion. NaN without one."""
        return self.motion.peak(name) if self.motion.cycles else self.rms(name)

    def quantiles(self, name: str, shares: list[float]) -> Array:
        values = np.concatenate(self._timing[name])
        return np.quantile(values, shares).astype(float) if len(values) else np.full(len(shares), np.nan)

    def _add(self, block: Block) -> None:
        is_finite = {name: np.abs(values) < _HUGE for name, values in block.items()}
        self.not_finite += int((~np.column_stack(list(is_finite.values()))).any(axis=1).sum())
        block = {name: np.where(is_finite[name], values, np.nan) for name, values in block.items()}
        signals, is_tracked = self._signals(block), block["tracked"] > 0

        self.whole.add(signals)
        if is_tracked.any():
            self.motion.add({name: signals[name][is_tracked] for name in ("t", *_AVERAGED)})
        for name in _AVERAGED:
            squares = signals[name][is_tracked] ** 2
            sums = np.array([np.nansum(squares, axis=0), np.isfinite(squares).sum(axis=0)])
            self._sums[name] = self._sums.get(name, 0.0) + sums
        for name, kept in self._timing.items():
            kept.append(block[name][is_finite[name]].astype(np.float32))
        self.missed += int(np.nansum(block["missed"]))

        in_fault = block["state"] == _FAULT
        if self.fault_time is None and in_fault.any():
            self.fault_time = float(block["t"][in_fault.argmax()])
        worst = np.where(is_tracked, np.fmax.reduce(signals["following"], axis=1), np.nan)
        self.close_up.add(signals, np.where(in_fault, np.inf, worst))

    def _signals(self, block: Block) -> Block:
        def limit(name: str) -> Array:
            return np.array([getattr(actuator, name) for actuator in self.rig.actuators])

        error, feedforward = block["q_reference"] - block["q"], self.feedforward.of(block)
        lowest, highest = limit("travel").T
        # Until the rig is homed, neither its pose nor its place in the travel is known, and the margin is 0.
        known = np.where((block["state"] == _HOMING) | (block["singularity_margin"] == 0), np.nan, 1.0)
        pose, pose_reference = (known[:, None] * block[name] for name in ("pose", "pose_reference"))
        return {name: block[name] for name in (*_LOGGED, "lateness", "compute", "missed")} | {
            "pose": pose,
            "pose_reference": pose_reference,
            "singularity_margin": known * block["singularity_margin"],
            "error": error,
            "pose_error": pose_reference - pose,
            "feedforward": feedforward,
            "feedback": block["tau"] - feedforward,
            "travel": known[:, None] * np.abs(2 * block["q"] - lowest - highest) / (highest - lowest),
            "speed": np.abs(block["qd"]) / limit("max_speed"),
            "force": np.abs(block["tau"]) / limit("max_force"),
            "following": np.abs(error) / limit("max_following_error"),
            "tracked": block["tracked"],
            "in_fault": 1.0 * (block["state"] == _FAULT),
        }
