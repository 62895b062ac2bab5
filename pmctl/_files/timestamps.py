"""Unix time and clock times, counted exactly from the first row's: a double would round them."""

import re
from datetime import date
from decimal import Decimal, InvalidOperation

import numpy as np

from pmctl._arrays import Array

LARGE = 1e6  # a first time above this is a timestamp

_DAY = 86_400  # s
_CLOCK = re.compile(
    r"(?:(?:(?P<iso>\d{4}[-/.]\d\d?[-/.]\d\d?)|(?P<days>\d{1,4}) days?,?"
    r"|(?P<local>(?:\d\d?[-/. ](?:\d\d?|[a-z]{3,9})|[a-z]{3,9} \d\d?,?)[-/. ]\d{2,4}),?)[T ] *)?"
    r"(?P<first>\d{1,4}):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?(?:[.,](?P<fraction>\d{1,12}))?"
    r" ?(?P<half>[ap]m)? ?(?:Z|UTC|(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?",
    re.IGNORECASE,
)


def is_clock_time(text: str) -> bool:
    return bool(_CLOCK.fullmatch(text))


def epoch_unit(first: float) -> str:
    """The unit (ms, us or ns) in which this is a Unix time between 2001 and 2100, or ""."""
    return next(
        (unit for unit, per in (("ms", 1e3), ("us", 1e6), ("ns", 1e9)) if 1e9 < first / per < 4.1e9), ""
    )


def compact_clock_step(times: Array) -> int | None:
    """The first row of a new minute, if the numbers are clock times such as 140559 or 20251231140559.

    Read as seconds, they would pause for 40 s there. Within one minute, both readings agree.
    """
    if len(times) < 2 or len(f"{times[0] // 1:.0f}") not in (5, 6, 12, 14):
        return None
    hours, minutes, seconds = times % 1e6 // 1e4, times % 1e4 // 100, times % 100
    if hours.max() >= 24 or minutes.max() >= 60 or seconds.max() >= 60:
        return None
    steps, is_new = np.diff(3600 * hours + 60 * minutes + seconds) % _DAY, np.diff(times // 100) > 0
    longest = steps[~is_new].max(initial=0)
    is_even = is_new.any() and steps[is_new].min() <= max(1, 3 * longest)
    return int(is_new.argmax()) + 1 if is_even and np.diff(times)[is_new].min() > 2 * longest else None


class Counter:
    """Large numbers, in the column's own unit."""

    def __init__(self, first: str) -> None:
        self._first = Decimal(first.replace(",", "."))
        self.origin = float(self._first)

    def elapsed(self, text: str) -> float:
        try:
            return float(Decimal(text.replace(",", ".")) - self._first)
        except (InvalidOperation, ArithmeticError):
            raise ValueError("give a plain number in every row") from None


class Clock:
    """Clock times in seconds: 12:34:56.7, with or without a date before it, or 34:56.7."""

    origin = 0.0

    def __init__(self, first: str) -> None:
        self._first, self._form, self._local_date = _parse(first)

    def elapsed(self, text: str) -> float:
        seconds, form, local_date = _parse(text)
        if form != self._form:
            raise ValueError("write every row's time as the first row's is written")
        elapsed, period = seconds - self._first, 3600 if form == "minutes" else _DAY
        has_wrapped = form != "date" and elapsed < -period / 2  # past midnight, or past the full hour
        if form == "local date" and has_wrapped == (local_date == self._local_date):
            raise ValueError("its day and month cannot be told apart; write the dates as 2025-12-31")
        return float(elapsed + period * has_wrapped)


def _parse(text: str) -> tuple[Decimal, str, str]:
    """Seconds, the form in which they are written, and a date whose order is not known."""
    if not (found := _CLOCK.fullmatch(text.strip()) or _CLOCK.fullmatch(f"{text} 0:00:00")):  # R omits it
        raise ValueError("give a time such as 12:34:56.789 in every row")
    first, second = int(found["first"]), int(found["second"])
    fraction = Decimal(f"0.{found['fraction'] or 0}")
    if not found["third"]:
        if not found["fraction"] or found["iso"] or found["local"] or found["days"] or found["half"]:
            raise ValueError("it may be hours and minutes, or minutes and seconds; write it as 12:34:56")
        return 60 * first + second + fraction, "minutes", ""

    hours = first % 12 + 12 * (found["half"].lower() == "pm") if found["half"] else first
    days = int(found["days"] or 0)
    if found["iso"]:
        try:
            days = date(*map(int, re.split("[-/.]", found["iso"]))).toordinal()
        except ValueError:
            raise ValueError("there is no such date; write it as 2025-12-31") from None
    zone = (60 * int(found["hours"] or 0) + int(found["minutes"] or 0)) * (-1 if found["sign"] == "-" else 1)
    seconds = days * _DAY + 3600 * hours + 60 * (second - zone) + int(found["third"]) + fraction
    return (
        seconds,
        "date" if found["iso"] else "local date" if found["local"] else "time",
        found["local"] or "",
    )
