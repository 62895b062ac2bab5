"""A linkage as MJCF, MuJoCo's model format. Its loops are closed by equality constraints."""

import re
from collections.abc import Mapping
from xml.etree import ElementTree as xml

import numpy as np
from numpy.typing import ArrayLike

from pmctl._arrays import Array
from pmctl._linkage.parts import Joint, Linkage, Part, Solid, X, Y, lumped

TIMESTEP = 125e-6  # s

# MuJoCo's constraints are soft. These are as stiff as the step allows.
_CLOSURE = {"solref": f"{4 * TIMESTEP:g} 1", "solimp": "0.9999 0.9999 0.001"}

# MuJoCo refuses bodies without mass or inertia. They get these fractions of the total mass and inertia.
_MIN_MASS, _MIN_INERTIA = 1e-6, 1e-8
_PIN, _ROD = 0.1, 0.012  # fractions of the linkage's size: half a closing hinge's length, and a rod's radius

_NOT_XML = re.compile(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]")  # characters that XML cannot represent


def mjcf(name: str, linkage: Linkage, motors: Mapping[str, Mapping[str, ArrayLike]]) -> str:
    """`motors` has each actuator's further attributes for its joint, and optionally its `ctrlrange`."""
    root = xml.Element("mujoco", model=_NOT_XML.sub("?", name))
    _add(root, "compiler", angle="radian", autolimits="true")
    _add(_add(root, "option", timestep=TIMESTEP, gravity=linkage.gravity), "flag", contact="disable")
    _add(_add(root, "default"), "geom", type="capsule", size=_ROD * linkage.size)
    world, equality, actuator = (_add(root, tag) for tag in ("worldbody", "equality", "actuator"))
    _Bodies(linkage, world, equality, motors)
    for motor, attributes in motors.items():
        limits = {key: value for key, value in attributes.items() if key == "ctrlrange"}
        _add(actuator, "motor", name=motor, joint=motor, **limits)
    xml.indent(root)
    return xml.tostring(root, encoding="unicode") + "\n"


def joint_names(joint: Joint) -> list[str]:
    """One for each freedom. An actuator's joint has its name."""
    count = len(joint.pair.freedoms)
    if joint.pair.actuator:
        return [joint.pair.actuator]
    return [f"{joint.pair.name}.{k + 1}" for k in range(count)]


class _Bodies:
    """Each body's frame is at its joint, parallel to the base frame."""

    def __init__(
        self,
        linkage: Linkage,
        world: xml.Element,
        equality: xml.Element,
        motors: Mapping[str, Mapping[str, ArrayLike]],
    ) -> None:
        self._size, self._equality, self._motors = linkage.size, equality, motors
        self._mass = sum(
            solid.mass for joint in linkage.joints if not joint.closes for solid in joint.child.solids
        )
        self._elements, self._origins = {linkage.ground: world}, {linkage.ground: np.zeros(3)}
        for joint in linkage.joints:
            (self._close if joint.closes else self._add_tree_joint)(joint)
        top, at = linkage.platforms[-1]
        _add(
            self._elements[top], "site", name="tip", pos=at.shift - self._origins[top], size=_ROD * self._size
        )

    def _add_tree_joint(self, joint: Joint) -> None:
        part, origin = joint.child, joint.pair.point
        body = _add(
            self._elements[joint.parent], "body", name=part.name, pos=origin - self._origins[joint.parent]
        )
        self._elements[part], self._origins[part] = body, origin
        solid = lumped([*part.solids, Solid(_MIN_MASS * self._mass, origin, np.zeros((3, 3)))])
        tensor = self._physical(solid)
        _add(
            body,
            "inertial",
            pos=solid.center - origin,
            mass=solid.mass,
            fullinertia=tensor[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]],
        )
        for name, freedom in zip(joint_names(joint), joint.pair.freedoms, strict=True):
            more = {key: value for key, value in self._motors.get(name, {}).items() if key != "ctrlrange"}
            kind = "slide" if freedom.slides else "hinge"
            _add(body, "joint", name=name, type=kind, axis=freedom.axis, ref=freedom.drawn, **more)
        for each in part.solids:
            self._draw(part, *each.ends)
        if not any(each.ends for each in joint.parent.solids):
            self._draw(joint.parent, self._origins[joint.parent], origin, only_if=joint.limb is not None)

    def _physical(self, solid: Solid) -> Array:
        """No principal moment may exceed the sum of the others. Where one does, those two are raised."""
        moments, axes = np.linalg.eigh(solid.inertia)
        moments = moments.clip(0) + _MIN_INERTIA * self._mass * self._size**2
        moments[:2] += max(0.0, 1.000001 * moments[2] - moments[0] - moments[1]) / 2
        tensor: Array = axes * moments @ axes.T
        return tensor

    def _close(self, joint: Joint) -> None:
        """A ball is one point that both bodies share, a hinge two, and a weld three."""
        pair, reach = joint.pair, _PIN * self._size
        offsets = {"S": [np.zeros(3)], "weld": [np.zeros(3), reach * X, reach * Y]}.get(pair.kind)
        for k, offset in enumerate(offsets or [reach * pair.axes[0], -reach * pair.axes[0]], start=1):
            bodies = {"body1": self._elements[joint.parent].get("name", "world"), "body2": joint.child.name}
            anchor = pair.point + offset - self._origins[joint.parent]
            _add(self._equality, "connect", name=f"{pair.name}.{k}", **bodies, anchor=anchor, **_CLOSURE)
        if not any(each.ends for each in joint.child.solids):
            self._draw(joint.child, self._origins[joint.child], pair.point)

    def _draw(self, part: Part, *ends: Array, only_if: bool = True) -> None:
        if only_if and ends and np.linalg.norm(ends[1] - ends[0]) > _ROD * self._size:
            _add(self._elements[part], "geom", fromto=np.subtract(ends, self._origins[part]))


def _add(parent: xml.Element, tag: str, **attributes: ArrayLike) -> xml.Element:
    def text(value: ArrayLike) -> str:
        return (
            value if isinstance(value, str) else " ".join(f"{number + 0:.15g}" for number in np.ravel(value))
        )

    return xml.SubElement(parent, tag, {key: text(value) for key, value in attributes.items()})
