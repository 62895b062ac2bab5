"""The least time within the limits, by a primal-dual interior-point method.

Without jerk, viscous friction and heat, the problem is convex; those three are linearised at each step. A
limit touches four neighbouring coefficients, so Newton's matrix is banded and a step takes linear time. Heat
adds one dense row for each actuator.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pmctl._arrays import Array
from pmctl._plan.retime.demands import Constraints
from pmctl._plan.retime.grid import Grid

_MAX_STEPS = 100
_GAP = 2e-4  # of the duration
_MAX_EXCESS = 1e-3  # of a limit
_CENTRING = (0.1, 0.8)
_TO_BOUNDARY = 0.99
_MAX_SHRINKING = 0.6  # of a coefficient, in one step


@dataclass(frozen=True)
class ThermalConstraint:
    """For each actuator, the integral of (force^2 - allowed^2) dt + during_dwells may not exceed zero.

    Forces are fractions of their limit.
    """

    allowed: Array
    during_dwells: Array


def least_time(
    grid: Grid,
    constraints: Constraints,
    bounds: Array,
    heat: ThermalConstraint | None,
    pinned: NDArray[np.bool_],
    start: Array,
) -> Array:
    """The time law's coefficients, with each constraint within `bounds`. The pinned ones stay at one."""
    problem = _Problem(grid, constraints, bounds, heat, pinned)
    law = np.where(pinned, 1.0, start)
    now = problem.linearise(law)
    slack = np.maximum(-now.excess, 0.05)
    multiplier = now.duration / len(slack) / slack
    centring, progress = _CENTRING[1], now.duration
    for _ in range(_MAX_STEPS):
        # While the duration still changes, the barrier parameter must not fall too far.
        gap = max(float(slack @ multiplier), progress)
        if gap < _GAP * now.duration and now.excess.max() < _MAX_EXCESS:
            break
        # Newton's step towards excess + slack = 0, slack * multiplier = target, and a stationary Lagrangian.
        target = max(centring * gap, 0.3 * _GAP * now.duration) / len(slack)
        residual = now.excess + slack
        try:
            step = now.solve(multiplier, multiplier / slack, (target + multiplier * residual) / slack, target)
        except np.linalg.LinAlgError:  # rounding prevents further progress; the caller checks the result
            break
        slack_step = -residual - now.change(step)
        multiplier_step = (target - multiplier * slack_step) / slack - multiplier

        primal = min(_step_length(slack, slack_step, _TO_BOUNDARY), _step_length(law, step, _MAX_SHRINKING))
        dual = _step_length(multiplier, multiplier_step, _TO_BOUNDARY)
        law, slack, multiplier = (
            law + primal * step,
            slack + primal * slack_step,
            multiplier + dual * multiplier_step,
        )
        centring = float(np.clip((1 - min(primal, dual)) ** 2, *_CENTRING))
        before, now = now, problem.linearise(law)
        progress = abs(before.duration - now.duration)
    return law


def _step_length(values: Array, step: Array, most: float) -> float:
    """The fraction-to-boundary rule: the step length, up to 1, that shrinks no value by more than `most`."""
    return most / max(most, float((-step / values).max()))


@dataclass(frozen=True)
class _Problem:
    grid: Grid
    constraints: Constraints
    bounds: Array
    heat: ThermalConstraint | None
    pinned: NDArray[np.bool_]

    def linearise(self, law: Array) -> "_Linearised":
        return _Linearised(self, law)

    def gather(self, by_state: Array) -> Array:
        """The transpose of `Constraints.evaluate`."""
        by_span = np.einsum("snik,sni->sk", self.constraints.basis, by_state)
        return np.where(self.pinned, 0.0, np.bincount(self.grid.terms.ravel(), by_span.ravel()))

    def factorise(self, by_state: Array, diagonal: Array) -> Callable[[Array], Array]:
        """The solver for the matrix whose 3 x 3 blocks at each point are `by_state`."""
        from scipy.linalg import cho_solve_banded, cholesky_banded  # slow to import

        basis, terms = self.constraints.basis, self.grid.terms
        flat = (len(basis), -1, 4)
        free = ~self.pinned[terms]
        blocks = basis.reshape(flat).swapaxes(1, 2) @ (by_state @ basis).reshape(flat)
        blocks *= free[:, :, None] & free[:, None, :]
        bands = np.zeros((4, self.grid.size))
        for row, column in zip(*np.tril_indices(4), strict=True):
            bands[row - column, terms[:, column]] += blocks[:, row, column]
        bands[0] = (bands[0] + diagonal) * (1 + 1e-13)
        if not np.isfinite(bands).all():
            raise np.linalg.LinAlgError
        factor = cholesky_banded(bands, lower=True)
        return lambda right: np.asarray(cho_solve_banded((factor, True), right), float)


class _Linearised:
    """The problem near one time law. Its inequalities are the upper bounds, the lower ones, then heat."""

    def __init__(self, problem: _Problem, law: Array) -> None:
        self._problem, self._law, constraints = problem, law, problem.constraints
        state = constraints.evaluate(law)
        self._x = state[..., 0]
        self._shares, self._gradients = constraints.at(state)
        self._dt = constraints.weights / np.sqrt(self._x)
        self.duration = float(self._dt.sum())

        heat_excess, self._heat_rows = np.empty(0), np.empty((0, len(law)))
        if heat := problem.heat:
            self._scale = 1 / (heat.allowed**2 * constraints.weights.sum())
            force, dt = self._shares[..., constraints.forces], self._dt[..., None]
            surplus = (force**2 - heat.allowed**2) * dt
            heat_excess = (surplus.sum(axis=(0, 1)) + heat.during_dwells) * self._scale
            by_state = 2 * (force * dt)[..., None, :] * self._gradients[..., constraints.forces]
            by_state[..., 0, :] -= surplus / (2 * self._x[..., None])
            self._heat_rows = np.array(
                [problem.gather(each) for each in np.moveaxis(by_state * self._scale, -1, 0)]
            )
        sides = [self._shares - problem.bounds, -self._shares - problem.bounds]
        self.excess = np.concatenate([*(each.ravel() for each in sides), heat_excess])

    def change(self, step: Array) -> Array:
        """The first-order change of each excess for this step."""
        shares = (self._problem.constraints.evaluate(step)[..., None, :] @ self._gradients).ravel()
        return np.concatenate([shares, -shares, self._heat_rows @ step])

    def solve(self, multiplier: Array, stiffness: Array, push: Array, barrier: float) -> Array:
        """(H + G^T stiffness G) step = -(gradient + G^T push), where G holds the excesses' gradients.

        A logarithmic barrier keeps the coefficients above zero.
        """
        problem, gradients, rows = self._problem, self._gradients, self._heat_rows
        (upper, lower, hot), (up, down, cool) = self._split(stiffness), self._split(push)
        weights, curvature = upper + lower, 0.75 * self._dt / self._x**2
        if problem.heat:
            heat_multiplier = self._split(multiplier)[2] * self._scale
            weights[..., problem.constraints.forces] += 2 * heat_multiplier * self._dt[..., None]
            curvature *= 1 + heat_multiplier @ problem.heat.allowed**2
        hessian = (gradients * weights[..., None, :]) @ gradients.swapaxes(-1, -2)
        hessian[..., 0, 0] += curvature
        slope = (gradients @ (up - down)[..., None])[..., 0]
        slope[..., 0] -= 0.5 * self._dt / self._x

        solve = problem.factorise(hessian, barrier / self._law**2)
        step = solve(barrier / self._law * ~problem.pinned - problem.gather(slope) - cool @ rows)
        if problem.heat:  # Woodbury's identity
            columns = solve(rows.T)
            step -= columns @ np.linalg.solve(np.diag(1 / hot) + rows @ columns, rows @ step)
        return step

    def _split(self, values: Array) -> tuple[Array, Array, Array]:
        size, shape = self._shares.size, self._shares.shape
        return values[:size].reshape(shape), values[size : 2 * size].reshape(shape), values[2 * size :]
