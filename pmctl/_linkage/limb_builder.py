"""The interface through which a limb adds its bodies and joints to a linkage."""

from dataclasses import dataclass, replace

import numpy as np

from pmctl._arrays import Array
from pmctl._linkage.parts import Joint, Linkage, Pair, Part, Placement, Solid, perpendiculars, unit

LinkInertia = tuple[float, float, tuple[float, float, float]]
"""Mass, distance of the centre of mass, and principal inertia about length, normal and hinge."""


def rod(link: LinkInertia, start: Array, end: Array, hinge: Array | None = None) -> Solid:
    """A link that points from `start` to `end`. Without `hinge` it must be slender."""
    mass, center, principal = link
    along = unit(end - start)
    hinge = perpendiculars(along)[0] if hinge is None else hinge
    axes = np.column_stack([along, np.cross(hinge, along), hinge])
    return Solid(mass, start + center * along, axes * principal @ axes.T, (start, end))


def idle_ball(name: str, point: Array, towards: Array) -> Pair:
    """A ball joint at the end of a slender link, as a U joint: the link's idle spin is omitted."""
    return Pair(name, "U", point, perpendiculars(unit(towards - point)))


@dataclass(frozen=True)
class LimbBuilder:
    """All points and directions are in the frame of the limb's own base."""

    linkage: Linkage
    limb: str
    mount: Placement
    base: Part
    platform: Part
    pose: Placement
    """The platform's."""
    attachment: Array
    q: dict[str, float]

    def driven(self, name: str, slides: bool, point: Array, axis: Array, actuator: str) -> Pair:
        return Pair(name, "P" if slides else "R", point, (axis,), (self.q[actuator],), actuator)

    def add(self, name: str, parent: Part, pair: Pair, *solids: Solid) -> Part:
        part = Part(f"{self.limb}.{name}", [solid.placed(self.mount) for solid in solids])
        self._join(pair, parent, part, closes=False)
        return part

    def close(self, first: Part, pair: Pair, second: Part) -> None:
        """Close a loop with any joint.

        Only a final hinge or ball is cut; the rest joins the tree, without mass.
        """
        if pair.kind in ("U", "P"):
            inner = replace(pair, name=f"{pair.name}_cross", kind="R" if pair.kind == "U" else "P")
            first = self.add(inner.name, first, replace(inner, axes=pair.axes[:1]))
            pair = Pair(pair.name, "R" if pair.kind == "U" else "weld", pair.point, pair.axes[1:])
        elif pair.actuator:
            first = self.add(f"{pair.name}_rotor", first, replace(pair, name=f"{pair.name}_motor"))
            pair = Pair(pair.name, "weld", pair.point)
        self._join(pair, first, second, closes=True)

    def keep_level(self, *parts: Part) -> None:
        """Mark a parallelogram: the last part stays parallel to the parent of the first."""
        joints = self.linkage.joints
        self.linkage.level.append([joint for joint in joints if joint.child in parts and not joint.closes])

    def telescope(
        self, name: str, foot: Pair, head: Array, slide: Pair, halves: list[LinkInertia], parent: Part
    ) -> Part:
        """Add a cylinder and a piston, and return the piston."""
        hinge = foot.axes[0] if foot.kind == "R" else None
        middle = (foot.point + head) / 2
        cylinder = self.add(f"{name}cylinder", parent, foot, rod(halves[0], foot.point, middle, hinge))
        return self.add(f"{name}piston", cylinder, slide, rod(halves[1], head, middle, hinge))

    def _join(self, pair: Pair, parent: Part, child: Part, closes: bool) -> None:
        named = replace(pair.placed(self.mount), name=f"{self.limb}.{pair.name}")
        self.linkage.joints.append(Joint(named, parent, child, closes, self.limb))
