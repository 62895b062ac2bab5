"""The public interface of the general multibody solver."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pmctl._arrays import Array, finite_array, vector, within
from pmctl._errors import InputError, KinematicsError
from pmctl._linkage.layout import Layout
from pmctl._rig.rig import RigLike, as_rig, linkage_of

Method = Literal["null-space", "augmented"]
_MAX_STEPS = 10_000_000
_WAYPOINTS = 32
_SAME_POSTURE = 1e-3  # m or rad, in each actuator


class Multibody:
    """The general multibody solver: an independent model of a rig, built from its bodies and joints.

    Its methods have the arguments, shapes and errors of the same methods of `Mechanism`: `pose`, `velocity`,
    `acceleration`, `tau` and `wrench`. Only one thread at a time may use it.

    Args:
        rig: A `Rig`, a catalogue name or a path.
    """

    def __init__(self, rig: RigLike) -> None:
        rig = as_rig(rig)
        self._layout, self._mechanism = Layout(linkage_of(rig)), rig.mechanism
        self._solver = self._layout.solver(dict.fromkeys(rig.mechanism.actuator_names, 0.0))
        self._driven = [self._layout.driven[name] for name in rig.mechanism.actuator_names]

    @property
    def coordinates(self) -> int:
        """The number of joint coordinates in its spanning tree."""
        return self._layout.tree.size

    @property
    def constraints(self) -> int:
        """The number of loop-closure equations, including the redundant ones."""
        return self._layout.tree.tie_count

    def actuator_motion(
        self, pose: ArrayLike, velocity: ArrayLike, acceleration: ArrayLike
    ) -> tuple[Array, Array, Array]:
        """Return the actuators' positions, velocities and accelerations (q, qd, qdd), each of shape (m,)."""

        def one(*state: Array) -> Array:
            self._follow(*state)
            return self._solver.state[:, self._driven]

        motion = self._each(
            one, (3, len(self._driven)), pose=pose, velocity=velocity, acceleration=acceleration
        )
        q, qd, qdd = np.moveaxis(motion, -2, 0)
        return q, qd, qdd

    def inverse_dynamics(
        self, pose: ArrayLike, velocity: ArrayLike, acceleration: ArrayLike, wrench: ArrayLike | None = None
    ) -> Array:
        """Return the actuator forces, shape (m,), from the multipliers of servo-constraints on the pose."""

        def one(pose: Array, velocity: Array, acceleration: Array, wrench: Array) -> Array:
            self._follow(pose, velocity, acceleration)
            force, *jacobian = self._solver.multipliers(wrench)
            tau, _, rank, _ = np.linalg.lstsq(np.transpose(jacobian), force, rcond=1e-12)
            if rank < len(force):
                raise KinematicsError("the pose is singular; choose one with a singularity margin above zero")
            return np.asarray(tau, float)

        arguments = {"pose": pose, "velocity": velocity, "acceleration": acceleration, "wrench": wrench}
        return self._each(one, (len(self._driven),), **arguments)

    def forward_dynamics(
        self,
        pose: ArrayLike,
        velocity: ArrayLike,
        tau: ArrayLike,
        wrench: ArrayLike | None = None,
        method: Method = "null-space",
    ) -> Array:
        """Return the acceleration of the pose, shape (n,). The `method` is "null-space" or "augmented"."""
        self._choose(method)

        def one(pose: Array, velocity: Array, tau: Array, wrench: Array) -> Array:
            self._follow(pose, velocity, 0 * pose)
            if not self._solver.respond(tau, wrench):
                raise KinematicsError(
                    "there is no finite answer at this pose; check the masses and the forces"
                )
            return self._solver.motion[2, :]

        return self._each(one, (self._solver.dof,), pose=pose, velocity=velocity, tau=tau, wrench=wrench)

    def simulate(
        self,
        pose: ArrayLike,
        velocity: ArrayLike,
        tau: Callable[[float], ArrayLike],
        duration: float,
        *,
        step: float = 1e-3,
        wrench: ArrayLike | None = None,
        method: Method = "null-space",
        correct_drift: bool = True,
    ) -> dict[str, Array]:
        """Integrate the forward dynamics from `pose` and `velocity`, by the Runge-Kutta method RK4.

        Args:
            tau: A function from the time in s to the actuator forces, shape (m,).
            duration: In s.
            step: The largest time step, in s.
            method: As for `forward_dynamics`.
            correct_drift: Whether to close the loops again after each step.

        Returns:
            The arrays `t`, `pose`, `velocity` and `gap`, with one row for the start and for each step. `gap`
            is the largest loop-closure error, in m.

        Raises:
            KinematicsError: The linkage locks or comes apart.
        """
        self._choose(method)
        self._solver.corrects_drift, dof = correct_drift, self._solver.dof
        step = within("step", step, 1e-9, 1e3, "s")
        count = math.ceil(within("duration", duration, 1e-9, _MAX_STEPS * step, "s") / step - 1e-9)
        load, h = vector("wrench", np.zeros(6) if wrench is None else wrench, 6), duration / count
        self._follow(vector("pose", pose, dof), vector("velocity", velocity, dof), np.zeros(dof))

        times, states, gaps = h * np.arange(count + 1), np.empty((2, count + 1, dof)), np.empty(count + 1)
        for n, t in enumerate(times):
            states[:, n] = self._solver.motion[:2]
            gaps[n] = np.abs(self._layout.closure(self._solver.state[0])[0]).max()
            stages = [t, t + h / 2, t + h] if n < count else []
            forces = np.array([vector("tau(t)", tau(stage), len(self._driven)) for stage in stages])
            if stages and not self._solver.step(h, forces, load):
                raise KinematicsError(
                    f"the linkage locks or comes apart at t = {t:.6g} s; simulate for less time"
                )
        return {"t": times, "pose": states[0], "velocity": states[1], "gap": gaps}

    def _choose(self, method: str) -> None:
        if method not in ("null-space", "augmented"):
            raise InputError(f'method is {method!r}: give "null-space" or "augmented"')
        self._solver.is_augmented = method == "augmented"

    def _follow(self, pose: Array, velocity: Array, acceleration: Array) -> None:
        closes = self._solver.follow(pose, velocity, acceleration)
        if waypoints := self._waypoints(pose, closes):
            still = np.zeros(len(pose))
            closes = all(self._solver.follow(each, still, still, k > 0) for k, each in enumerate(waypoints))
            closes = closes and self._solver.follow(pose, velocity, acceleration, True)
        if not closes:
            raise KinematicsError(
                f"the loops do not close at the pose {pose.round(6).tolist()}; choose one nearer to home, in "
                f"metres and radians"
            )

    def _waypoints(self, pose: Array, closes: bool) -> list[Array]:
        """Intermediate poses that lead the solver into the rig's working mode.

        Empty if the straight line from home has done so. Otherwise they lie on a straight line in actuator
        space.
        """
        mechanism = self._mechanism
        try:
            q = mechanism.inverse_kinematics(pose)
            if closes and np.abs(self._solver.state[0, self._driven] - q).max() < _SAME_POSTURE:
                return []
            way = np.linspace(mechanism.inverse_kinematics(mechanism.home), q, _WAYPOINTS, endpoint=False)
            return list(mechanism.forward_kinematics(way))
        except KinematicsError:
            return []

    def _each(
        self, one: Callable[..., Array], shape: tuple[int, ...], **arguments: ArrayLike | None
    ) -> Array:
        """Apply to one sample, or along a batch."""
        widths = {"tau": len(self._driven), "wrench": 6}
        arrays = []
        for name, given in arguments.items():
            width = widths.get(name, self._solver.dof)
            array = finite_array(name, np.zeros(6 * (name == "wrench")) if given is None else given)
            if array.ndim not in (1, 2) or array.shape[-1] != width:
                raise InputError(f"{name} has shape {array.shape}: give {width} values, or a batch of them")
            arrays.append(np.ascontiguousarray(array))
        sizes = {len(array) for array in arrays if array.ndim == 2}
        if len(sizes) > 1:
            raise InputError(f"the batches have {sorted(sizes)} samples: give batches of one length")

        results = np.empty((max(sizes, default=1), *shape))
        for n in range(len(results)):
            try:
                results[n] = one(*(array[n] if array.ndim == 2 else array for array in arrays))
            except KinematicsError as error:
                raise KinematicsError(str(error), n if sizes else None) from None
        return results if sizes else results[0, ...]


def layout_of(multibody: Multibody) -> Layout:
    return multibody._layout  # noqa: SLF001 - this module's own class


def joint_positions(multibody: Multibody) -> Array:
    """The coordinates of the spanning tree, at the pose that was solved last."""
    return multibody._solver.state[0, :]  # noqa: SLF001 - this module's own class
