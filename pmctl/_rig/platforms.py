"""The [platform] table of a rig file, and each table in [modules]."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from pmctl._files.coordinates import Coordinates
from pmctl._files.schema import Angle, KeyProblem, suggest
from pmctl._files.units import ANGLE, LENGTH
from pmctl._motion.context import PlatformAxes
from pmctl._rig.geometry import Body, Point

# Each platform type's coordinates, by their place in (x, y, z, alpha, beta, gamma).
_PLATFORMS = {
    "translation": {0: "x", 1: "y", 2: "z"},
    "schoenflies": {0: "x", 1: "y", 2: "z", 5: "phi"},
    "2t1r": {1: "y", 2: "z", 4: "alpha"},
    "planar": {0: "x", 1: "y", 5: "phi"},
    "tilt-torsion": {0: "x", 1: "y", 2: "z", 5: "sigma"},
    "free": {0: "x", 1: "y", 2: "z", 3: "alpha", 4: "beta", 5: "gamma"},
}


def _identifier(name: str) -> str:
    # Names become CSV headings, --set keys and fields in the log.
    if not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name):
        raise ValueError(f"{name!r} cannot be a name; start with a letter, and use letters, digits and _")
    return name


Name = Annotated[str, AfterValidator(_identifier)]


class PlatformSpec(Body):
    type: Literal["translation", "schoenflies", "2t1r", "planar", "tilt-torsion", "free"]
    angle_names: list[Name] | None = None
    dependent: list[str] = Field(default_factory=list)
    carries: dict[str, Body] = Field(default_factory=dict)

    @property
    def places(self) -> dict[str, int]:
        """The index of each coordinate in (x, y, z, alpha, beta, gamma), with the dependent ones last."""
        usual = _PLATFORMS[self.type]
        names = [name for place, name in usual.items() if place < 3]
        names += self.angle_names or [name for place, name in usual.items() if place >= 3]
        return dict(sorted(zip(names, usual, strict=True), key=lambda each: each[0] in self.dependent))

    @property
    def dof(self) -> int:
        return len(_PLATFORMS[self.type]) - len(self.dependent)

    def coordinates(self, prefix: str, count: int | None = None) -> Coordinates:
        places = list(self.places.items())[:count]
        return Coordinates({prefix + name: LENGTH if place < 3 else ANGLE for name, place in places})

    def axes(self, prefix: str) -> PlatformAxes:
        own = {prefix + name: place for name, place in self.places.items() if name not in self.dependent}
        follows = self.type == "tilt-torsion" or any(self.places[name] >= 3 for name in self.dependent)
        return PlatformAxes(prefix, own, follows)

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        count = sum(place >= 3 for place in _PLATFORMS[self.type])
        if self.angle_names is not None:
            fresh = {name.lower() for name in self.angle_names} - {"t", "time", "x", "y", "z"}
            if not len(self.angle_names) == len(fresh) == count:
                raise KeyProblem(
                    ("angle_names",), f"give {count} different name(s), other than t, x, y and z"
                )
        for name in self.dependent:
            if name not in self.places:
                raise KeyProblem(("dependent",), f"unknown coordinate {name!r}; {suggest(name, self.places)}")
        if len(set(self.dependent)) < len(self.dependent) or self.dof < 1:
            raise KeyProblem(("dependent",), "name each once, and leave at least one coordinate for the pose")
        if self.dependent and self.type == "tilt-torsion":
            raise KeyProblem(("dependent",), 'a tilt-torsion platform has none; use type = "free"')
        return self


class ModuleSpec(PlatformSpec):
    """Its base is at `origin` on the platform below, turned by `azimuth` about z."""

    origin: Point = (0.0, 0.0, 0.0)
    azimuth: Angle = 0.0
    limb: dict[str, Any] = Field(default_factory=dict)
    """Already merged into its limbs."""

    def si_values(self) -> dict[str, Any]:
        return {key: value for key, value in self if key != "limb"}
