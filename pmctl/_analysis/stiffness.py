"""Statics and stiffness: the deflection of the tip under a wrench, without gravity or preload."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pmctl._analysis import plots
from pmctl._analysis.reactions import WRENCH, ReactionSolver
from pmctl._analysis.result import Analysis, Column
from pmctl._arrays import Array, vector
from pmctl._errors import InputError
from pmctl._ext.model.mechanism import modules_of
from pmctl._rig.limbs.strut import PassiveGuideSpec, StrutSpec
from pmctl._rig.rig import Rig, RigLike, as_rig, spec_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Bending = Literal["cantilever", "paper"]
DIRECTIONS = [(f"k{axis}", "N/m") for axis in "xyz"] + [(f"kr{axis}", "N m/rad") for axis in "xyz"]
_TWIST = ("x", "y", "z", "rx", "ry", "rz")

# Hu et al. count the moment at the leg's root a second time, which makes it four times too soft.
_BENDING_FACTOR = {"cantilever": 1.0, "paper": 4.0}
_RIGID = 1e-12  # of the largest compliance


@dataclass(frozen=True)
class SpringLoads:
    """Each spring's force under a unit wrench, and its compliance.

    The actuators come first, and then two springs for each guide.
    """

    forces: Array
    compliances: Array

    @property
    def compliance(self) -> Array:
        return self.forces.T * self.compliances @ self.forces


class ElasticModel:
    """A strut with an `axial_rigidity` is a locked elastic rod, and any other actuator a spring of its `kp`.
    A passive guide with a `bending_rigidity` is a cantilever. All else is rigid."""

    def __init__(self, rig: Rig, bending: Bending) -> None:
        if bending not in _BENDING_FACTOR:
            raise InputError(f'bending is {bending!r}: give "cantilever" or "paper"')
        limbs, self._rig, self._factor = spec_of(rig).limbs, rig, _BENDING_FACTOR[bending]
        rods = {limb.actuator: limb.axial_rigidity for limb in limbs.values() if isinstance(limb, StrutSpec)}
        self._rigidity = np.array([rods.get(actuator.name) or 0.0 for actuator in rig.actuators])
        self._kp = np.array([actuator.kp for actuator in rig.actuators])
        if not (self._rigidity + self._kp).all():
            raise InputError("an actuator has no stiffness; give it a kp above zero")
        self.guides = {name: limb for name, limb in limbs.items() if isinstance(limb, PassiveGuideSpec)}
        self._equilibrium = ReactionSolver(rig) if self.guides else None
        self.length_scale = np.repeat([1.0, modules_of(rig.mechanism)[-1].radius], 3)

    def at(self, pose: Array) -> SpringLoads:
        mechanism, is_rod = self._rig.mechanism, self._rigidity > 0
        q, jacobian = mechanism.inverse_kinematics(pose), mechanism.jacobian(pose)
        springs = np.divide(self._rigidity, q, out=self._kp.copy(), where=is_rod)

        # Redundant actuators share the load in proportion to their stiffness.
        deflection = np.linalg.solve(jacobian.T * springs @ jacobian, mechanism.tip_jacobian(pose).T)
        forces, compliances = [-springs[:, None] * jacobian @ deflection], [1 / springs]
        if self._equilibrium:
            reactions = self._equilibrium.under_unit_wrenches(pose)
            for name, guide in self.guides.items():
                (foot, _), (head, axes) = (
                    self._equilibrium.place(f"{name}.{end}") for end in ("foot", "head")
                )
                forces.append(axes[:, :2].T @ reactions[f"{name}.foot"][:3])
                cantilever = np.linalg.norm(head - foot) ** 3 / (3 * (guide.bending_rigidity or np.inf))
                compliances.append(np.full(2, self._factor * cantilever))
        return SpringLoads(np.vstack(forces), np.concatenate(compliances))

    def along(self, compliance: Array) -> Any:
        """The stiffness against a load in each single direction. Rigid directions are masked."""
        own = np.diag(compliance)
        return 1 / np.ma.array(
            own, mask=own * self.length_scale**2 < _RIGID * (own * self.length_scale**2).max()
        )


def stiffness(
    rig: RigLike,
    pose: ArrayLike | None = None,
    wrench: ArrayLike | None = None,
    *,
    bending: Bending = "cantilever",
) -> Analysis:
    """Compute the tip's compliance and stiffness at one pose, and its deflection under a wrench.

    Args:
        pose: The pose to analyse, by default home.
        bending: The model of a passive guide: a "cantilever", or the one in Hu's "paper".

    Returns:
        The summary has the `compliance` and `stiffness` matrices, shape (6, 6), and the `deflection` in m and
        rad, shape (6,). The stiffness is None if the joints make some direction rigid.
    """
    rig = as_rig(rig)
    mechanism, springs = rig.mechanism, ElasticModel(rig, bending)
    pose = mechanism.home if pose is None else vector("pose", pose, len(mechanism.home))
    load = np.zeros(6) if wrench is None else vector("wrench", wrench, 6)
    mechanism.inverse_dynamics(pose, 0 * pose, 0 * pose)  # this raises a clear error at a singular pose

    loading, count = springs.at(pose), len(rig.actuators)
    compliance, forces = loading.compliance, loading.forces @ load
    scaled = np.linalg.eigvalsh(compliance * np.outer(springs.length_scale, springs.length_scale))
    matrix = np.linalg.inv(compliance) if scaled[0] > _RIGID * scaled[-1] else None
    bends = forces[count:] * loading.compliances[count:] / _BENDING_FACTOR[bending]
    summary = {
        "compliance": compliance,
        "stiffness": matrix,
        "along": dict(zip(dict(DIRECTIONS), springs.along(compliance).tolist(), strict=True)),
        "deflection": compliance @ load,
        "actuator_forces": forces[:count],
        "actuator_shortening": forces[:count] * loading.compliances[:count],
        "guide_forces": dict(zip(springs.guides, forces[count:].reshape(-1, 2), strict=True)),
        "guide_deflections": dict(zip(springs.guides, bends.reshape(-1, 2), strict=True)),
    }

    def draw(figure: "Figure") -> None:
        left, right = plots.panels(figure, 2)
        figure.set_size_inches(13, 5)
        plots.matrix(left, compliance, _TWIST, list(WRENCH), "compliance [m or rad, for 1 N or 1 N m]")
        right.barh([f"{name} [{unit}]" for name, unit in DIRECTIONS], springs.along(compliance).filled(0))
        right.set(xlabel="stiffness against one load alone; no bar if rigid", xscale="log")
        right.invert_yaxis()

    columns: list[Column] = [("deflection", "", _TWIST)]
    columns += [
        (f"per_{name}", f"(m or rad)/({unit})", compliance[:, k])
        for k, (name, unit) in enumerate(WRENCH.items())
    ]
    return Analysis(f"{rig.name}: compliance of the tip", summary, columns, draw)
