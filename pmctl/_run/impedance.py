"""The impedance law's gains: their defaults, and whether they are stable with the loop's delay."""

import numpy as np
from numpy.typing import ArrayLike

from pmctl._arrays import Array, finite_array, vector
from pmctl._errors import InputError
from pmctl._files import units
from pmctl._files.coordinates import Coordinates
from pmctl._rig.assemble import inertia_at_home
from pmctl._rig.rig import Rig, blaming_key, pose_coordinates, spec_of

_DAMPING_RATIO = 0.8
_MIN_DECAY = 5.0  # 1/s: a platform that is released comes to rest
DRIVE_LAG = 0.5e-3  # s; assumed, for the current loop and the speed estimate
MAX_PHASE = 0.8  # rad: the phase lag allowed at the damper's crossover; it oscillates at pi / 2


class Gains:
    """The gains are evaluated at the home pose."""

    def __init__(self, rig: Rig, period: float, delay: float) -> None:
        self._rig, self._lag = rig, delay + period / 2 + DRIVE_LAG
        self._inertia = inertia_at_home(rig.mechanism, rig.actuators)
        jacobian = rig.mechanism.jacobian(rig.mechanism.home)
        self.servo_stiffness: Array = np.array([each.kp for each in rig.actuators]) @ jacobian**2

    def of_rig_file(self) -> tuple[Array, Array]:
        spec, pose = spec_of(self._rig).impedance, pose_coordinates(self._rig).dimensions

        def coordinates(linear: units.Dimension, angular: units.Dimension) -> Coordinates:
            return Coordinates(
                {name: linear if unit is units.LENGTH else angular for name, unit in pose.items()}
            )

        with blaming_key(self._rig, "impedance"):
            stiffness = coordinates(units.STIFFNESS, units.ANGULAR_STIFFNESS).read(
                "stiffness", spec.stiffness, spec.stiffness_share * self.servo_stiffness
            )
            damping = coordinates(units.DAMPING, units.ANGULAR_DAMPING).read(
                "damping", spec.damping, self._damping_for(np.abs(stiffness))
            )
            return self.checked(stiffness, damping)

    def checked(self, stiffness: ArrayLike, damping: ArrayLike | None) -> tuple[Array, Array]:
        springs = self._for_each("stiffness", stiffness)
        dampers = self._damping_for(springs) if damping is None else self._for_each("damping", damping)

        # A delayed spring acts as negative damping.
        for name, spring, damper in zip(self._rig.mechanism.pose_names, springs, dampers, strict=True):
            if damper < 2 * spring * self._lag:
                raise InputError(
                    f"{name} would oscillate: with a delay of {1e3 * self._lag:.3g} ms, a stiffness of "
                    f"{spring:.4g} needs a damping of {2 * spring * self._lag:.4g}; lower the stiffness, or "
                    f"raise the damping or the rate"
                )
        if (phase := self._phase(dampers)) > MAX_PHASE:
            raise InputError(
                f"the damping is {phase / MAX_PHASE:.3g} times what a delay of {1e3 * self._lag:.3g} ms "
                f"allows; lower the damping or the stiffness, or raise the rate"
            )
        return springs, dampers

    def _damping_for(self, stiffness: Array) -> Array:
        mass = np.diag(self._inertia)
        damping: Array = np.maximum(2 * _DAMPING_RATIO * np.sqrt(stiffness * mass), _MIN_DECAY * mass)
        return damping * min(1.0, 0.99 * MAX_PHASE / self._phase(damping))

    def _phase(self, damping: Array) -> float:
        return float(
            self._lag * np.linalg.eigvals(np.linalg.solve(self._inertia, np.diag(damping))).real.max()
        )

    def _for_each(self, name: str, given: ArrayLike) -> Array:
        values, dof = finite_array(name, given), len(self._inertia)
        values = vector(name, np.full(dof, values) if values.ndim == 0 else values, dof)
        if values.min() < 0:
            raise InputError(f"{name} is {values.tolist()}: give zero or more")
        return values
