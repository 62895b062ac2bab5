"""What the TOML formats share: strict tables, quantities, and problems that know their key."""

import difflib
from collections.abc import Collection
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from pmctl._files.units import ANGLE, LENGTH, TIME, Dimension

Key = tuple[str | int, ...]


class KeyProblem(ValueError):
    """Something wrong at `key`, counted from the table being read. The message ends with the remedy."""

    def __init__(self, key: Key, message: str) -> None:
        super().__init__(message)
        self.key = key


def as_known(word: str, known: Collection[str]) -> str:
    """The one known word that differs only in letter case or in spaces round it, or else `word`."""
    if word in known:
        return word
    alike = {each for each in known if each.lower() == word.strip().lower()}
    return alike.pop() if len(alike) == 1 else word


def suggest(word: str, known: Collection[str]) -> str:
    """The remedy for a word that is not among the known ones."""
    close = [k for k in known if k.lower() == word.lower()] or difflib.get_close_matches(word, known, n=1)
    return (f"did you mean {close[0]}? Use" if close else "use") + f" one of {', '.join(known)}"


class Table(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        table = {}
        for typed, value in data.items():
            key = as_known(str(typed), cls.model_fields)
            if key not in cls.model_fields:
                raise KeyProblem((key,), f"unknown key; {suggest(key, cls.model_fields)}")
            if key in table:
                raise KeyProblem((key,), f"it stands twice, once as {typed}; remove one")
            table[key] = value
        return table

    def si_values(self) -> dict[str, Any]:
        """Its keys and their values. A table that keeps a quantity as text converts it here."""
        return dict(self)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle of an earlier release lacks the newer keys. They take their defaults."""
        known, private = state["__dict__"], state.get("__pydantic_private__") or {}
        for name, field in type(self).model_fields.items():
            if name not in known:
                known[name] = field.get_default(call_default_factory=True)
        defaults = {name: each.get_default() for name, each in self.__private_attributes__.items()}
        super().__setstate__(state | {"__pydantic_private__": defaults | private or None})


def scalar(dimension: Dimension) -> BeforeValidator:
    return BeforeValidator(dimension.value)


def several(dimension: Dimension, count: int) -> BeforeValidator:
    return BeforeValidator(lambda text: dimension.values(text, count))


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Triple = tuple[float, float, float]

Offset = Annotated[float, scalar(LENGTH)]
Length = Annotated[Positive, scalar(LENGTH)]
Angle = Annotated[float, scalar(ANGLE)]
Duration = Annotated[Positive, scalar(TIME)]
Delay = Annotated[NonNegative, scalar(TIME)]
