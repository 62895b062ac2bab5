"""Finds and configures the drives, and checks the bus timing, before any drive is enabled."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pmctl._bridge.drives.driver import Driver
from pmctl._bridge.links.frame import Medium
from pmctl._bridge.links.port import NoAnswerError, Port
from pmctl._bridge.links.stream import SlcanLink
from pmctl._bridge.node import DriveNode, nodes_by_bus
from pmctl._bridge.registry import find_drive, load_class
from pmctl._errors import InputError, LinkError

# The supervisor relies on each of these.
_REQUIRED_CAPABILITIES = ("position_feedback", "torque_feedback", "torque_command", "watchdog")

_MAX_LOAD = 0.8  # the rest is for heartbeats, repeats and the drives' turnaround
_ROUND_TRIP_MARGIN = 1.1
_ADAPTER_LATENCY = 0.5e-3  # s; assumed until it has been measured
_LATENCY_TIMER = 8e-3  # s: a slower round trip suggests a USB converter that holds bytes back
_ROUND_TRIPS = 21
_TOLERATED_MISSES, _MAX_MISSES = 2, 12
_ROUND_RATES = (20000, 10000, 5000, 4000, 2500, 2000, 1000, 800, 500, 400, 250, 200, 125, 100, 50, 40, 20, 10)


@dataclass(frozen=True)
class Bus:
    driver: Driver
    round_trip: float

    @property
    def lag(self) -> int:
        """In periods."""
        return max(1, math.ceil(_ROUND_TRIP_MARGIN * self.round_trip / self.driver.period))

    def report(self) -> dict[str, Any]:
        driver = self.driver
        return {
            "name": driver.port.name,
            "load": _busy_time(driver) / driver.period,
            "round_trip_us": round(1e6 * self.round_trip, 1),
            "dropped": driver.port.link.dropped + driver.port.dropped_downstream(),
            "rejected": driver.port.link.rejected,
            "ignored": driver.ignored,
            "clipped": driver.clipped,
            "notes": list(driver.notes),
        }


def driver_class(drive: str) -> type[Driver]:
    found: type[Driver] = load_class(drive, find_drive(drive).driver, Driver)
    return found


def make_drivers(
    nodes: Sequence[DriveNode], media: Sequence[Medium], period: float, torque_only: bool
) -> list[Driver]:
    """One for each bus. This refuses all that can be refused without a port."""
    protocol, watchdog = driver_class(nodes[0].drive), media[0].settings.watchdog
    _check_media(nodes[0].drive, media)
    _check_capabilities(nodes)
    if 3 * period > watchdog * (1 + 1e-9):
        raise InputError(
            f"link.watchdog = {watchdog:g} s is less than three periods; "
            f"raise it, or use --rate {math.ceil(3 / watchdog)} or more"
        )
    drivers = [
        protocol(group, medium, period, torque_only)
        for group, medium in zip(nodes_by_bus(nodes, len(media)), media, strict=True)
    ]
    _check_load(max(drivers, key=_busy_time))
    return drivers


def commission(driver: Driver, port: Port) -> Bus:
    """Discover and configure the drives, and see that their answers come in time."""
    driver.attach(port)
    port.size_queue(len(driver.cycle_frames()[0]) + len(driver.nodes))  # enabling adds a frame for each drive
    _prepare_when_booted(driver)
    bus = Bus(driver, _measure_round_trip(driver))
    if bus.lag > driver.max_lag:
        remedy = "use a faster adapter or more buses"
        if bus.round_trip - _wire_time(driver) > _LATENCY_TIMER:
            remedy = (
                "a USB converter's latency timer is the likely cause: write 1 to its latency_timer in sysfs"
            )
        raise LinkError(
            f"{port.name} takes {1e3 * bus.round_trip:.3g} ms for a round trip, too long for "
            f"{1 / driver.period:g} Hz; use --rate {_rate_for(driver, bus.round_trip)}, or else {remedy}"
        )
    return bus


def _check_media(drive: str, media: Sequence[Medium]) -> None:
    links = find_drive(drive).links
    if "serial" not in links and any(medium.is_serial for medium in media):
        raise InputError(f"{drive} drives are on CAN; for a serial adapter, use can:slcan:PORT")
    if "can" not in links and not all(medium.is_serial for medium in media):
        raise InputError(f"{drive} drives are on a serial line; use serial:PORT")


def _check_capabilities(nodes: Sequence[DriveNode]) -> None:
    for node in nodes:
        if lacking := [each for each in _REQUIRED_CAPABILITIES if not getattr(node.capabilities, each)]:
            raise InputError(
                f"the {node.drive} drive of {node.actuator.name} has no "
                f"{' and no '.join(lacking).replace('_', ' ')}, and pmctl cannot supervise such a drive; "
                f"use another drive, or another of its modes"
            )


def _prepare_when_booted(driver: Driver) -> None:
    clock, timeout = driver.port.time, driver.link_settings.boot_timeout
    deadline = clock.now() + timeout
    while True:
        is_last_try = clock.now() >= deadline  # only a try that begins now can find all that are in time
        try:
            return driver.prepare()
        except NoAnswerError as error:
            if is_last_try:
                raise LinkError(
                    f"{error}. If it is slow to start, raise link.boot_timeout, which is {timeout:g} s"
                ) from None


def _check_load(driver: Driver) -> None:
    load = _busy_time(driver) / driver.period
    if load > _MAX_LOAD:
        key = "baud_rate" if driver.medium.is_serial else "bit_rate"
        raise InputError(
            f"{1 / driver.period:g} Hz does not fit the link: {len(driver.nodes)} axes would load it to "
            f"{load:.0%}, and {_MAX_LOAD:.0%} is the most; "
            f"use --rate {_rate_for(driver, _wire_time(driver) + _ADAPTER_LATENCY)}, "
            f"or spread the axes over more buses, or check link.{key} = {getattr(driver.link_settings, key)}"
        )


def _measure_round_trip(driver: Driver) -> float:
    """The median, which a stall of the PC does not move."""
    times: list[float] = []
    misses: list[int] = []
    while len(times) < _ROUND_TRIPS and len(misses) < (_MAX_MISSES if times else _MAX_MISSES // 2):
        seconds, silent = driver.round_trip()
        if silent:
            misses.append(min(silent))
        else:
            times.append(seconds)
    if len(misses) > _TOLERATED_MISSES:
        worst = statistics.mode(misses)
        problem = f"answers alone, but {len(misses)} of {len(misses) + len(times)} cycles lost an answer"
        if len(misses) > len(times):
            raise driver.link_error(worst, f"{problem}; {_loss_remedy(driver)}")
        driver.warn(worst, f"{problem}; {_loss_remedy(driver)}")
    return statistics.median(times)


def _loss_remedy(driver: Driver) -> str:
    if isinstance(driver.port.link, SlcanLink):
        return (
            "check the wiring and the adapter: a CANable 1 with slcan firmware drops frames that come in a "
            "burst, so give it candleLight firmware and use can:socketcan"
        )
    return "check the wiring, the termination and the adapter"


def _times(driver: Driver) -> list[float]:
    """Of a cycle's frames: those out, and those back."""
    return [sum(map(driver.medium.seconds, frames)) for frames in driver.cycle_frames()]


def _wire_time(driver: Driver) -> float:
    return sum(_times(driver))


def _busy_time(driver: Driver) -> float:
    return max(_times(driver)) if driver.medium.is_serial else _wire_time(driver)


def _rate_for(driver: Driver, round_trip: float) -> float:
    """The highest round rate that fits, with room for the next measurement to differ."""
    period = max(_busy_time(driver) / _MAX_LOAD, _ROUND_TRIP_MARGIN**2 * round_trip / driver.max_lag)
    return next((rate for rate in _ROUND_RATES if rate * period <= 1), math.floor(1 / period))
