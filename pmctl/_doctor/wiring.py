"""Finds the wiring mistake that explains a runaway.

A wiring is two signed permutations: from the drives' forces to the joints' forces, and from the readings to
the joints' motion. With the right one, the last moments before the fault obey the rig's dynamics.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pmctl._arrays import Array
from pmctl._doctor.finding import Finding, problem
from pmctl._ext.control.sequencer import STATE_NAMES
from pmctl._ext.model.mechanism import actuator_scale
from pmctl._log.reader import Log
from pmctl._plan.forces import rotor_and_friction_forces
from pmctl._rig.assemble import inertia_at_home
from pmctl._rig.rig import Rig

_LOOK_BACK = 0.15  # s
_SMOOTHING = 0.008  # s
_MAX_RESIDUAL_RATIO = 0.5  # correcting a true mistake leaves at most this fraction of the residual
_AMBIGUITY_RATIO = 1.3  # another mistake whose residual is within this factor may be the true one


@dataclass(frozen=True)
class _Mistake:
    part: str
    """"motor" or "encoder"."""
    axes: tuple[int, ...]
    """One axis that is reversed, or two that are swapped."""

    def corrected(self, values: Array) -> Array:
        changed = values.copy()
        changed[:, self.axes] = values[:, self.axes[::-1]] * (-1 if len(self.axes) == 1 else 1)
        return changed

    def words(self, names: tuple[str, ...]) -> str:
        if len(self.axes) == 1:
            return f"the {self.part} of {names[self.axes[0]]} is reversed"
        return f"the {self.part}s of {names[self.axes[0]]} and {names[self.axes[1]]} are swapped"

    @property
    def remedy(self) -> str:
        if len(self.axes) == 2:
            return f"exchange their {self.part} cables"
        return (
            f"reverse that {self.part} in its drive or its wiring, or calibrate the drive again; "
            f"`sign` turns motor and encoder together, and cannot fix this"
        )


def explain(rig: Rig, log: Log) -> Iterator[Finding]:
    """Yield the mistakes that explain the fault in the log, if there are any."""
    runaway, count = _Runaway(rig, log), len(rig.actuators)
    places = [*((i,) for i in range(count)), *itertools.combinations(range(count), 2)]
    candidates = [_Mistake(part, axes) for part in ("motor", "encoder") for axes in places]
    found: list[_Mistake] = []
    while runaway.is_known and len(found) < count:
        residuals = {each: runaway.residual([*found, each]) for each in candidates if each not in found}
        best = min(residuals, key=residuals.__getitem__)
        if not residuals[best] < _MAX_RESIDUAL_RATIO * runaway.residual(found):
            return
        found.append(best)
        alternatives = sorted(
            (each for each in residuals if residuals[each] <= _AMBIGUITY_RATIO * residuals[best]),
            key=residuals.__getitem__,
        )
        words = ", or else ".join(each.words(rig.mechanism.actuator_names) for each in alternatives[:3])
        yield problem("wiring", words, best.remedy)


class _Runaway:
    """The last moments before the fault. The motion is small, so the dynamics at home are used."""

    def __init__(self, rig: Rig, log: Log) -> None:
        t, mechanism, home = log["t"], rig.mechanism, rig.mechanism.home
        period, end = 1 / log.run["rate"], t[np.argmax(log["state"] == STATE_NAMES.index("fault"))]
        grid = np.arange(max(t[0], end - _LOOK_BACK), end + period / 2, period)
        window = np.hanning(2 * round(_SMOOTHING / period / 2) + 3)
        self.is_known = len(grid) > len(window) + 4 and bool(np.isfinite(log["q"][t <= end]).all())
        if not self.is_known:
            return

        def smoothed(values: Array) -> Array:
            even = [np.interp(grid, t, column) for column in values.T]
            return np.transpose([np.convolve(each, window / window.sum(), "valid") for each in even])

        q = smoothed(log["q"])
        self._rig, self._tau = rig, smoothed(log["tau"])[1:-1]
        self._qd, self._qdd = (q[2:] - q[:-2]) / (2 * period), np.diff(q, 2, axis=0) / period**2

        # While a brake or a support holds the rig, its forces are unknown.
        speed = (np.abs(self._qd) / [each.max_speed for each in rig.actuators]).max(axis=1)
        self._weight = (speed > 0.02 * speed.max())[:, None] * actuator_scale(mechanism)
        self._jacobian, self._gravity = mechanism.jacobian(home), mechanism.gravity_vector(home)
        self._response = np.linalg.solve(inertia_at_home(mechanism, rig.actuators), self._jacobian.T)

    def residual(self, mistakes: list[_Mistake]) -> float:
        tau, qd, qdd = self._tau, self._qd, self._qdd
        for each in mistakes:
            if each.part == "motor":
                tau = each.corrected(tau)
            else:
                qd, qdd = each.corrected(qd), each.corrected(qdd)
        force = (tau - rotor_and_friction_forces(self._rig, qd, 0 * qd)) @ self._jacobian - self._gravity
        return float(np.linalg.norm(self._weight * (force @ self._response - qdd)))
