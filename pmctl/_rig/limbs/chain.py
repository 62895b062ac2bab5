"""A limb that the user writes as a chain of R, P, U and S joints, by their axes or as DH rows."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from pmctl._arrays import Array
from pmctl._ext.model.limbs.chain import Chain
from pmctl._ext.model.limbs.limb import Limb
from pmctl._files.schema import Angle, Key, KeyProblem, Offset, Table
from pmctl._files.units import ANGLE, LENGTH
from pmctl._linkage.alignment import Outline
from pmctl._linkage.limb_builder import LimbBuilder, rod
from pmctl._linkage.parts import Pair, Placement, Solid, X, Z, point_mass, turn, unit
from pmctl._linkage.serial import Serial
from pmctl._rig.geometry import Direction, Inertia, Mass, MassScale, Point
from pmctl._rig.limbs.limb import LimbSpec, Mounting

_AXES = {"R": 1, "P": 1, "U": 2, "S": 0}
_ADD_BALL = 'add a joint with type = "S" at its end'


def _check_names(given: Any) -> Any:
    if not all(isinstance(each, str) for each in (given if isinstance(given, list) else [given])):
        raise ValueError(f"{given!r} has the wrong type; give a name in quotes, or a list of names")
    return given


class _Joint(Table):
    """A joint, and the link after it."""

    type: Literal["R", "P", "U", "S"]
    driven: bool = False
    home: Any = None
    mass: Mass = 0.0
    center_of_mass: Point | None = None
    inertia: Inertia | None = None

    @model_validator(mode="after")
    def _check_single(self) -> Self:
        for key in ("driven", "home", "value"):
            if _AXES[self.type] != 1 and getattr(self, key, None):
                raise KeyProblem(
                    (key,), f"only an R or a P joint takes this key; write the {self.type} as several R"
                )
        self.coordinate("home", 0.0)
        self.coordinate("value", 0.0)
        return self

    def coordinate(self, key: str, default: float) -> float:
        given = getattr(self, key, None)
        try:
            return default if given is None else (LENGTH if self.type == "P" else ANGLE).value(given)
        except ValueError as error:
            raise KeyProblem((key,), str(error)) from None

    def si_values(self) -> dict[str, Any]:
        given = [key for key in ("home", "value") if getattr(self, key, None) is not None]
        return super().si_values() | {key: self.coordinate(key, 0.0) for key in given}

    def link(self, start: Array, end: Array, frame: Placement) -> Solid:
        """By default a uniform slender rod to the next joint."""
        length = float(np.linalg.norm(end - start))
        across = self.mass * length**2 / 12
        solid = point_mass(self.mass, start)
        if length:
            solid = rod((self.mass, length / 2, (0.0, across, across)), start, end)
        if self.center_of_mass is not None:
            solid = replace(solid, center=frame.of(self.center_of_mass))
        if self.inertia is not None:
            solid = replace(solid, inertia=frame.rotation @ self.inertia @ frame.rotation.T)
        return solid


class _ByAxes(_Joint):
    point: Point
    axis: Direction | None = None
    second_axis: Direction | None = None
    value: Any = None

    @model_validator(mode="after")
    def _check_axes(self) -> Self:
        for k, key in enumerate(("axis", "second_axis")):
            if (getattr(self, key) is None) == (k < _AXES[self.type]):
                raise KeyProblem(
                    (key,),
                    "missing; add this key"
                    if k < _AXES[self.type]
                    else f"an {self.type} has none; remove it",
                )
        return self

    def place_after(self, frame: Placement) -> tuple[Pair, Placement]:
        axes = tuple(np.array(axis) for axis in (self.axis, self.second_axis) if axis)
        return Pair("", self.type, np.array(self.point), axes, (self.coordinate("value", 0.0), 0, 0)), frame


class _DhRow(_Joint):
    """Standard DH: Rz(theta) Tz(d) Tx(a) Rx(alpha). A U turns about z, then about the new x."""

    theta: Angle = 0.0
    d: Offset = 0.0
    a: Offset = 0.0
    alpha: Angle = 0.0

    def place_after(self, frame: Placement) -> tuple[Pair, Placement]:
        at = frame.then(Placement(turn(Z, self.theta), self.d * Z))
        axes = (at.rotation[:, 2], at.rotation[:, 0])[: _AXES[self.type]]
        after = Placement(turn(X, self.alpha), self.a * X)
        drawn = self.d if self.type == "P" else self.theta
        return Pair("", self.type, at.shift, axes, (drawn, 0, 0)), at.then(after)


class ChainSpec(LimbSpec):
    """A serial chain, given in any posture without rotation of the platform. It ends at the attachment."""

    type: Literal["chain"]
    actuator: Annotated[str | list[str], BeforeValidator(_check_names)] = Field(default_factory=list)
    joints: Annotated[list[_ByAxes], Field(min_length=1)] | None = None
    dh: Annotated[list[_DhRow], Field(min_length=1)] | None = None
    origin: Point = (0.0, 0.0, 0.0)
    axis: Direction = (0.0, 0.0, 1.0)
    zero_direction: Direction = (1.0, 0.0, 0.0)
    _correction: Outline | None = PrivateAttr(None)
    """What snapping adds to its joints and its attachment."""

    @property
    def _rows(self) -> list[_ByAxes | _DhRow]:
        implied = [_DhRow(type="S")] if self._ends_in_link else []
        return [*(self.joints or ()), *(self.dh or ()), *implied]

    @property
    def _ends_in_link(self) -> bool:
        """An arm of one or two DH rows may end in a link with length and mass. A ball joint is implied."""
        rows = self.dh or []
        return 0 < len(rows) <= 2 and rows[-1].type != "S" and bool(rows[-1].a and rows[-1].mass)

    @property
    def _attachment(self) -> Array:
        return self.vector(self.attachment) + (self._correction.attachment if self._correction else 0.0)

    @property
    def joint_keys(self) -> list[Key]:
        """The key of each joint. An implied ball joint uses the last row's key."""
        name, rows = ("dh", self.dh) if self.dh else ("joints", self.joints or [])
        return [(name, min(k, len(rows) - 1)) for k in range(len(self._rows))]

    @property
    def constraints(self) -> int:
        """The number of the platform's six degrees of freedom that it removes."""
        kinds = [row.type for row in self._rows]
        return 6 + (kinds.count("S") == 2) - sum(_AXES[kind] or 3 for kind in kinds)

    @property
    def length(self) -> float:
        return self._as_written(lambda: 1.0).reach

    @property
    def _names(self) -> list[str]:
        return [self.actuator] if isinstance(self.actuator, str) else self.actuator

    @model_validator(mode="after")
    def _check(self) -> Self:
        key = "dh" if self.dh else "joints"
        if (self.joints is None) == (self.dh is None):
            raise KeyProblem((key,), "give the chain either as `joints` or as `dh`")
        for other in {"origin", "axis", "zero_direction"} & self.model_fields_set if self.joints else ():
            raise KeyProblem(
                (other,), "it places the first DH frame, but `joints` are in base axes; remove it"
            )
        if abs(np.dot(self.axis, self.zero_direction)) > 1e-3:
            raise KeyProblem(("zero_direction",), "not at right angles to `axis`; correct one of the two")
        if (driven := sum(row.driven for row in self._rows)) != len(self._names):
            raise KeyProblem(
                ("actuator",),
                f"it names {len(self._names)}, but {driven} joint(s) are `driven`; name one for each",
            )
        if self._rows[-1].mass:
            raise KeyProblem(
                (key, len(self._rows) - 1, "mass"),
                "the last link is the platform; give its mass there. "
                f"If it is a link of the limb, {_ADD_BALL}",
            )
        if problem := self._as_written(lambda: 1.0).problem():
            raise KeyProblem((key,), problem)
        return self

    def driven_by(self) -> dict[Key, tuple[str, str]]:
        kinds = ["prismatic" if row.type == "P" else "revolute" for row in self._rows if row.driven]
        keys: list[Key] = (
            [("actuator",)]
            if isinstance(self.actuator, str)
            else [("actuator", k) for k in range(len(kinds))]
        )
        return dict(zip(keys, zip(self._names, kinds, strict=True), strict=True))

    def build(self, at: Mounting) -> Limb:
        chain = self._at_home(
            at.home, at.scale, {each.name: at.mid_travel(k) for k, each in enumerate(at.actuators)}
        )
        pairs = chain.pairs[:-1] if chain.ends_in_ball else chain.pairs
        empty = point_mass(0.0, np.zeros(3))
        owners = [(pair, k) for pair in pairs for k in range(len(pair.freedoms))]
        return Chain(
            at.name,
            at.indices,
            tuple(self._attachment),
            joints=[pair.freedoms[k] for pair, k in owners],
            links=[
                chain.links[pairs.index(pair)] if k == len(pair.freedoms) - 1 else empty for pair, k in owners
            ],
            driven=[j for j, (pair, _) in enumerate(owners) if pair.actuator],
            tip=chain.pairs[-1].point,
            drawn_axes=None if chain.ends_in_ball else chain.axes.T,
            reach=chain.reach,
        )

    def draw(self, builder: LimbBuilder, scale: MassScale) -> None:
        chain, part = self._at_home(builder.pose, scale, builder.q), builder.base
        for k, (pair, link) in enumerate(zip(chain.pairs[:-1], chain.links, strict=False), start=1):
            part = builder.add(f"link{k}", part, pair, link)
        builder.close(part, chain.pairs[-1], builder.platform)

    def fixed_point(self) -> Array | None:
        pairs = self._as_written(lambda: 1.0).pairs
        is_fixed = all(pair.kind != "P" and np.allclose(pair.point, pairs[-1].point) for pair in pairs)
        return pairs[-1].point if is_fixed else None

    def hint(self) -> str:
        last = self._rows[-1]
        may_end_in_link = last.a if isinstance(last, _DhRow) else len(self._rows) == 2
        if last.type == "S" or not may_end_in_link:
            return ""
        return f". A chain's last joint is at its attachment: if the limb ends in a link, {_ADD_BALL}"

    def outline(self) -> Outline:
        pairs = self._as_written(lambda: 1.0).pairs
        axes = [[*pair.axes, np.zeros(3), np.zeros(3)][:2] for pair in pairs]
        points = np.array([pair.point for pair in pairs])
        return Outline([pair.kind for pair in pairs], points, np.array(axes), self._attachment)

    @property
    def correction(self) -> Outline | None:
        """The change that snapping has made to the geometry in the rig file."""
        return self._correction

    def with_correction(self, correction: Outline | None) -> Self:
        corrected = self.model_copy()
        corrected._correction = correction  # noqa: SLF001 - a copy of itself
        return corrected

    def moved_to(self, new: Outline) -> Self:
        old = self.outline()
        return self.with_correction(
            Outline(new.kinds, new.points - old.points, new.axes - old.axes, new.attachment - old.attachment)
        )

    def _as_written(self, scale: MassScale) -> Serial:
        y = unit(np.cross(self.axis, self.zero_direction))
        frame = Placement(np.column_stack([np.cross(y, self.axis), y, self.axis]), np.array(self.origin))
        pairs, frames, names = [], [], iter(self._names)
        for k, row in enumerate(self._rows, start=1):
            pair, frame = row.place_after(frame)
            pairs.append(replace(pair, name=f"joint{k}", actuator=next(names) if row.driven else None))
            frames.append(frame)

        around, links = Placement(turn(Z, self.azimuth)), []
        for row, pair, after, frame in zip(self._rows, pairs, [*pairs[1:], pairs[-1]], frames, strict=True):
            link, factor = row.link(pair.point, after.point, frame).placed(around), scale()
            links.append(replace(link, mass=factor * link.mass, inertia=factor * link.inertia))
        pairs = [pair.placed(around) for pair in pairs]
        if change := self._correction:
            pairs = [
                replace(pair, point=pair.point + shift, axes=tuple(map(unit, map(np.add, pair.axes, turns))))
                for pair, shift, turns in zip(pairs, change.points, change.axes, strict=True)
            ]
        return Serial(pairs, links)

    def _at_home(self, platform: Placement, scale: MassScale, near: dict[str, float]) -> Serial:
        """At home, with each driven angle within half a turn of `near`."""
        chain = self._as_written(scale)
        guess = [
            row.coordinate("home", pair.drawn[0]) for row, pair in zip(self._rows, chain.pairs, strict=True)
        ]
        target = Placement(platform.rotation, platform.of(self._attachment))
        return chain.reaching(target, guess, near).without_idle_spin()
