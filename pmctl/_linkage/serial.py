"""A serial chain of joints, and its numerical inverse kinematics."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from pmctl._arrays import Array
from pmctl._linkage.limb_builder import idle_ball
from pmctl._linkage.parts import Freedom, Pair, Placement, Solid, turn, unit

_MAX_STEPS = 300
_LONGEST_STEP = 0.1  # of its reach, so that it keeps the posture of the guess


@dataclass(frozen=True)
class Serial:
    """Each pair is followed by its link; the last link is the platform, whose `axes` are the columns."""

    pairs: list[Pair]
    links: list[Solid]
    axes: Array = field(default_factory=lambda: np.eye(3))

    @property
    def ends_in_ball(self) -> bool:
        return self.pairs[-1].kind == "S"

    @property
    def reach(self) -> float:
        """The length along it, or a centimetre if that is less."""
        return max(
            0.01, float(np.linalg.norm(np.diff([pair.point for pair in self.pairs], axis=0), axis=1).sum())
        )

    def problem(self) -> str | None:
        """Why it cannot be a limb, with the remedy."""
        balls = self._balls
        if len(balls) == 2:
            start, end = (self.pairs[k].point for k in balls)
            if np.array_equal(start, end):
                return "its two S joints coincide; write it in a posture in which they are apart"
            if not self._spins_idly(balls[0], balls[1], unit(end - start)):
                return "the links between its two S joints could spin; make the first a U"
        count = sum(len(pair.freedoms) for pair in self.pairs) - (len(balls) == 2)
        return (
            f"its {count} degrees of freedom are more than the platform can determine; use at most 6"
            if count > 6
            else None
        )

    def without_idle_spin(self) -> "Serial":
        if len(balls := self._balls) != 2:
            return self
        first, last = (self.pairs[k] for k in balls)
        pairs = [
            idle_ball(pair.name, pair.point, last.point) if pair is first else pair for pair in self.pairs
        ]
        return replace(self, pairs=pairs)

    def reaching(self, target: Placement, guess: list[float], near: Mapping[str, float]) -> "Serial":
        """The chain with its end as near as possible to the target.

        `guess` has each pair's first coordinate.
        """
        freedoms = [freedom for pair in self.pairs for freedom in pair.freedoms]
        firsts = np.cumsum([0, *(len(pair.freedoms) for pair in self.pairs)])
        length_scale = np.array([1.0 if freedom.slides else self.reach for freedom in freedoms])
        travel = np.zeros(len(freedoms))
        travel[firsts[:-1]] = [value - pair.drawn[0] for value, pair in zip(guess, self.pairs, strict=True)]
        if self.ends_in_ball:
            length_scale[-3:] = np.inf  # the ball joint does not affect the position of the end

        for _ in range(_MAX_STEPS):
            frames = _frames(freedoms, travel)
            gap, columns = self._gap(freedoms, frames, target)
            step = np.linalg.lstsq(columns / length_scale, gap, rcond=1e-9)[0]
            length = np.abs(step).max() / self.reach
            if length < 1e-15:
                break
            travel += step / length_scale * min(1.0, _LONGEST_STEP / length)

        pairs = []
        for pair, first in zip(self.pairs, firsts, strict=False):
            value = pair.drawn[0] + travel[first]
            if pair.actuator and pair.kind == "R":
                value = near[pair.actuator] + math.remainder(value - near[pair.actuator], math.tau)
            axes = tuple(frames[first + k].rotation @ axis for k, axis in enumerate(pair.axes))
            pairs.append(
                replace(pair, point=frames[first + 1].of(pair.point), axes=axes, drawn=(value, 0, 0))
            )
        links = [link.placed(frames[end]) for link, end in zip(self.links, firsts[1:], strict=True)]
        return Serial(pairs, links, frames[-1].rotation @ self.axes)

    @property
    def _balls(self) -> list[int]:
        return [k for k, pair in enumerate(self.pairs) if pair.kind == "S"]

    def _spins_idly(self, first: int, last: int, line: Array) -> bool:
        offsets = [link.center - self.pairs[first].point for link in self.links[first:last] if link.mass]
        slides = self.pairs[first + 1 : last]
        return (
            all(pair.kind == "P" and np.linalg.norm(np.cross(pair.axes[0], line)) < 1e-9 for pair in slides)
            and all(np.linalg.norm(np.cross(offset, line)) < 1e-9 for offset in offsets)
            and all(
                line @ link.inertia @ line <= 1e-9 * np.trace(link.inertia) for link in self.links[first:last]
            )
        )

    def _gap(
        self, freedoms: list[Freedom], frames: list[Placement], target: Placement
    ) -> tuple[Array, Array]:
        """The error from the end to the target, and the Jacobian.

        Rotations are scaled by the chain's length.
        """
        end = frames[-1].of(self.pairs[-1].point)
        weight = 0.0 if self.ends_in_ball else self.reach
        twist = (
            np.cross((frames[-1].rotation @ self.axes).T, target.rotation.T).sum(axis=0) / 2
        )  # sine times axis
        columns = []
        for freedom, frame in zip(freedoms, frames, strict=False):
            axis = frame.rotation @ freedom.axis
            swing = [*np.cross(axis, end - frame.of(freedom.point)), *weight * axis]
            columns.append([*axis, 0, 0, 0] if freedom.slides else swing)
        return np.concatenate([target.shift - end, weight * twist]), np.transpose(columns)


def _frames(freedoms: list[Freedom], travel: Array) -> list[Placement]:
    """The frame of the base, and then the frame after each degree of freedom."""
    frames = [Placement()]
    for freedom, amount in zip(freedoms, travel, strict=True):
        if freedom.slides:
            own = Placement(shift=amount * freedom.axis)
        else:
            rotation = turn(freedom.axis, amount)
            own = Placement(rotation, freedom.point - rotation @ freedom.point)
        frames.append(frames[-1].then(own))
    return frames
