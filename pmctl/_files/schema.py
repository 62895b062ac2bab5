"""What the TOML formats share: strict tables, quantities, and problems that know their key."""

import difflib
from collections.abc import Collection
from functools import cache
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, create_model, model_validator

from pmctl._files.units import ANGLE, LENGTH, TIME, Dimension

Key = tuple[str | int, ...]


class KeyProblem(ValueError):
    """Something wrong at `key`, counted from the table being read. The message ends with the remedy."""

    def __init__(self, key: Key, message: str) -> None:
        super().__init__(message)
        self.key = key


def as_known(word: str, known: Collection[str]) -> str:
    """The one known word that differs only in letter case or surrounding spaces, or else `word`."""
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

    @classmethod
    def added_keys(cls, typed: str) -> dict[str, Any]:
        """The keys that plugins add, with their types. Only those like `typed` need be there."""
        return {}

    @classmethod
    def key_types(cls, typed: str) -> dict[str, Any]:
        """The keys among which to look for `typed`. A field needs no plugin to be loaded."""
        fields = {name: field.annotation for name, field in cls.model_fields.items()}
        return fields if as_known(typed, fields) in fields else fields | cls.added_keys(typed)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        table = {}
        for typed, value in data.items():
            known = cls.model_fields if typed in cls.model_fields else cls.key_types(str(typed))
            key = as_known(str(typed), known)
            if key not in known:
                remedy = suggest(key, known) if known else "remove it, since this table has no keys"
                raise KeyProblem((key,), f"unknown key; {remedy}")
            if key in table:
                raise KeyProblem((key,), f"it appears twice, once as {typed}; remove one")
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


class ExtensibleTable(Table):
    """A table to which plugins add keys. Their values are in `model_extra`."""

    model_config = ConfigDict(extra="allow")

    @model_validator(mode="after")
    def _validate_added_keys(self) -> Self:
        added = self.model_extra or {}
        for key, value in added.items():
            added[key] = _table_with(key, self.added_keys(key)[key]).model_validate({key: value}).value
        return self

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """In a pickle of the first release, the added keys are fields."""
        stored = state["__dict__"]
        added = {key: stored.pop(key) for key in list(stored) if key not in type(self).model_fields}
        super().__setstate__(state | {"__pydantic_extra__": added | (state.get("__pydantic_extra__") or {})})


@cache
def _table_with(key: str, annotation: Any) -> Any:
    """A model with one value, whose errors name `key`."""
    config = ConfigDict(strict=True, allow_inf_nan=False)
    return create_model("Added", __config__=config, value=(annotation, Field(alias=key)))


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
