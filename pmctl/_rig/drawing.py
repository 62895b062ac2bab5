"""Builds the linkage (bodies and joints) from a validated rig file."""

from dataclasses import replace

import numpy as np

from pmctl._arrays import Array
from pmctl._bridge.actuator import Actuator
from pmctl._files.schema import KeyProblem
from pmctl._linkage.layout import Layout
from pmctl._linkage.limb_builder import LimbBuilder
from pmctl._linkage.parts import Coordinate, Joint, Linkage, Pair, Part, Placement, X, Y, Z, turn
from pmctl._rig.assemble import assemble
from pmctl._rig.geometry import Body, MassScale
from pmctl._rig.spec import RigSpec, Stage


def draw(
    spec: RigSpec,
    actuators: tuple[Actuator, ...],
    scale: MassScale = lambda: 1.0,
    payload: Body | None = None,
    guided: bool = False,
) -> Linkage:
    """Each platform is a free body, held only by its limbs.

    If they leave it more degrees of freedom than its type has, or if `guided`, an ideal guide replaces the
    joints that the file omits.
    """
    linkage, stages = Linkage(np.array(spec.gravity)), spec.stages
    for stage in stages:
        own = tuple(each for each in actuators if each.name in stage.actuators)
        alone = assemble(spec.alone(stage), own)
        q = dict(zip(alone.actuator_names, alone.inverse_kinematics(alone.home), strict=True))
        builder = _StageBuilder(stage, alone.tip_pose(alone.home), q)
        builder.add_to(
            linkage, guided or builder.needs_guide(), scale, payload if stage is stages[-1] else None
        )
    return linkage


class _StageBuilder:
    """Adds the bodies and joints of one stage, at its home pose."""

    def __init__(self, stage: Stage, home: Array, q: dict[str, float]) -> None:
        self._storey, self._home, self._pose, self._q = stage, home, Placement.at(home), q

    def needs_guide(self) -> bool:
        linkage = Linkage(np.zeros(3))
        self.add_to(linkage, False, lambda: 1.0, None)
        layout, dof = Layout(linkage), self._storey.platform.dof
        mobility = layout.mobility(layout.drawn)
        if mobility < dof:
            raise KeyProblem(
                self._storey.key,
                f"the limbs' joints leave it {mobility} freedom(s), not {dof}; "
                f"check their `ends` and `spacing`",
            )
        return mobility > dof

    def add_to(self, linkage: Linkage, guided: bool, scale: MassScale, payload: Body | None) -> None:
        below, at = linkage.platforms[-1] if linkage.platforms else (linkage.ground, Placement())
        mount = at.then(self._storey.mount)
        carriage, platform = self._add_platform_joint(linkage, below, mount, guided)
        for name, limb in self._storey.limbs.items():
            point = limb.vector(limb.attachment)
            part = platform if point[0] or point[2] else carriage
            limb.draw(
                LimbBuilder(linkage, name, mount, below, part, self._pose, self._pose.of(point), self._q),
                scale,
            )

        linkage.platforms.append((platform, mount.then(self._pose)))
        for body in self._storey.bodies(payload):
            solid = body.solid(scale)
            tilts = body is self._storey.platform or solid.center[[0, 2]].any() or solid.inertia.any()
            (platform if tilts else carriage).solids.append(solid.placed(linkage.platforms[-1][1]))

    def _add_platform_joint(
        self, linkage: Linkage, below: Part, mount: Placement, guided: bool
    ) -> tuple[Part, Part]:
        """The carriage and the platform. They are one part, except in a 2T1R: there the platform is hinged
        about y on the carriage, which takes the limbs and the point masses on that axis."""
        spec, prefix, home = self._storey.platform, self._storey.prefix, self._home.copy()
        is_hinged, is_torsion = spec.type == "2t1r", spec.type == "tilt-torsion"
        places = sorted(spec.places.values()) if guided and not is_torsion else list(range(6))
        if is_hinged:
            home[4], places = 0.0, places[:2] if guided else places

        # Slides along x, y and z, then turns about x, Rx y and Rx Ry z.
        tilt = turn(X, home[3]) @ turn(Y, home[4])
        axes = [X, Y, Z, X, tilt @ Y, tilt @ Z]
        pair = Pair(
            f"{prefix}guide" if len(places) < 6 else f"{prefix}platform",
            "guide" if len(places) < 6 else "free",
            home[:3],
            tuple(axes[place] for place in places),
            tuple(home[places]),
            slides=sum(place < 3 for place in places),
        )
        carriage = platform = Part(f"{prefix}carriage" if is_hinged else f"{prefix}platform")
        platform_joint = Joint(pair.placed(mount), below, carriage)
        linkage.joints.append(platform_joint)
        where = {place: Coordinate(platform_joint, k) for k, place in enumerate(places)}
        if is_hinged:
            hinge, platform = (
                Pair(f"{prefix}hinge", "R", home[:3], (Y,), (self._home[4],)),
                Part(f"{prefix}platform"),
            )
            linkage.joints.append(Joint(hinge.placed(mount), carriage, platform))
            where[4] = Coordinate(linkage.joints[-1], 0)
        if is_torsion:
            where[5] = replace(where[5], is_torsion=True)
        linkage.coordinates += [where[place] for place in spec.places.values()][: spec.dof]
        return carriage, platform
