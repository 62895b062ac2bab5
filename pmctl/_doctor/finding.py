"""One result of a check."""

from dataclasses import dataclass, replace
from typing import Literal


@dataclass(frozen=True)
class Finding:
    level: Literal["ok", "advice", "problem"]
    check: str
    message: str
    remedy: str | None = None


def ok(check: str, message: str) -> Finding:
    return Finding("ok", check, message)


def advice(check: str, message: str, remedy: str) -> Finding:
    return Finding("advice", check, message, remedy)


def problem(check: str, message: str, remedy: str) -> Finding:
    return Finding("problem", check, message, remedy)


def from_warning(check: str, warning: object) -> Finding:
    return replace(from_error(check, warning), level="advice")


def from_error(check: str, error: object) -> Finding:
    """Our errors end with their remedy, after a semicolon."""
    message, _, remedy = str(error).partition("; ")
    if "\n" in str(error) or not remedy:
        return problem(check, str(error), "follow the advice in the message")
    return problem(check, message, remedy)
