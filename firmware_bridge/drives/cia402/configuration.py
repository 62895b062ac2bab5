"""A CiA 402 drive's objects, before and after the loop. Most of them are optional, and vendors differ."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from pmctl._bridge.drives.cia402 import Cia402Settings
from pmctl._bridge.drives.cia402.canopen_client import Node, Originals, SdoAbortError
from pmctl._bridge.drives.driver import Driver
from pmctl._errors import InputError, LinkError

_CSP, _CST = 8, 10  # modes of operation
_MAXON = 0xFB  # a vendor id
_ENABLED, _QUICK_STOP_ACTIVE = 0x27, 0x07  # of the statusword's bits 0x6F
_QUICK_STOP = 0x02  # a controlword
_ABORT_BY_FAULT, _ABORT_BY_DISABLING, _ABORT_BY_QUICK_STOP = 1, 2, 3  # in 0x6007
_TO_PRE_OPERATIONAL, _STAY_OPERATIONAL = 0, 1  # in 0x1029
_POLLS, _POLL_TIME = 50, 0.02  # s

# Mapping entries.
_CONTROLWORD, _TARGET_POSITION, _TORQUE_OFFSET, _TARGET_TORQUE = (
    0x60400010,
    0x607A0020,
    0x60B20010,
    0x60710010,
)
_FEEDBACK = (0x60410010, 0x60640020, 0x60770010)  # statusword, position, torque


@dataclass(frozen=True)
class Configuration:
    max_torque: float
    """N m: what max_force needs, or the drive's own limit if that is lower."""
    takes_torque: bool
    """Its RPDO ends in a torque."""
    watchdog_entry: int
    """The sub-index of 0x1016."""
    watchdog_holds: bool


class DriveSetup:
    """For the driver's drive with this index."""

    def __init__(self, driver: Driver, index: int, number: int, is_csp: bool) -> None:
        self._driver, self._drive_node, self._is_csp = driver, driver.nodes[index], is_csp
        self._settings: Cia402Settings = self._drive_node.settings
        self._index, self._warn = index, partial(driver.warn, index)
        self._exponent = _interpolation_exponent(driver.period, driver.link_settings.watchdog)
        self._is_maxon = False
        self._originals = driver.originals.setdefault(number, Originals())
        self._node = Node(driver.port, number, partial(driver.link_error, index), self._originals)

    def identify(self) -> float:
        """Find the drive, and see that it has the mode. Returns its rated torque in N m."""
        node = self._node
        if not node.reset():
            raise self._driver.no_answer_error(self._index)
        self._stop_if_enabled()
        self._is_maxon = node.probe(0x1018, 1, "I") == _MAXON
        modes = node.probe(0x6502, 0, "I")
        if modes is not None and not modes >> (self._mode - 1) & 1:
            lacking = "CSP" if self._is_csp else "CST"
            raise node.link_error(f"has no {lacking} mode; change cia402.mode or --controller")
        if stated := self._settings.rated_torque:
            return stated
        if (rated := node.probe(0x6076, 0, "I")) is None:
            raise self._drive_node.setting_error(
                "cia402.rated_torque",
                "missing, and the drive has no object 0x6076; give the motor's torque at a target of 1000",
            )
        return rated / (1e6 if self._is_maxon else 1e3)

    def configure(self, rated_torque: float, host_node: int) -> Configuration:
        """Leaves the node operational, and its power stage as it was."""
        node, period = self._node, self._driver.period
        node.accept_plain_sync()
        if self._settings.write_sync_period:  # only a trial: the loop writes it once SYNC runs
            node.change(0x1006, 0, "I", round(1e6 * period))
            node.change(0x1006, 0, "I", 0)
        for offset, kind in ((0x60B0, "i"), (0x60B1, "i"), (0x60B2, "h")):  # of position, velocity and torque
            node.clear(offset, 0, kind)
        takes_torque = self._map_targets()
        node.map_pdo(0x1800, 0x180, *_FEEDBACK)
        node.disable_other_pdos()
        node.change(0x6060, 0, "b", self._mode)
        self._set_interpolation_period(period)
        max_torque = self._limit_torque(rated_torque)
        holds = self._choose_reaction()
        milliseconds = math.floor(1000 * self._driver.link_settings.watchdog + 1e-6)
        entry, displaced = node.watch_heartbeat(host_node, milliseconds)
        if displaced not in (0, host_node):
            self._warn(f"has no free entry in 0x1016, so in this run it does not watch node {displaced}")
        node.start()
        self._await_mode()
        return Configuration(max_torque, takes_torque, entry, holds)

    def restore(self) -> None:
        if not self._originals.objects and not self._originals.pdos:
            return
        try:
            if self._state() in (_ENABLED, _QUICK_STOP_ACTIVE):
                self._warn("is still powered, so it keeps this run's settings until it restarts")
            else:
                self._node.restore()
        except LinkError:
            self._warn("could not be given its settings back, and may keep this run's until it restarts")

    @property
    def _mode(self) -> int:
        return _CSP if self._is_csp else _CST

    def _state(self) -> int:
        return self._node.read(0x6041, 0, "H") & 0x6F

    def _stop_if_enabled(self) -> None:
        """In a new mode it would jump to an old target. A quick stop lets it hold its load, if it can."""
        for _ in range(_POLLS):
            if self._state() != _ENABLED:
                return
            self._node.write(0x6040, 0, "H", _QUICK_STOP)
            self._driver.port.idle(_POLL_TIME)
        raise self._node.link_error("is enabled, and ignores a quick stop; disable it with the vendor's tool")

    def _await_mode(self) -> None:
        for _ in range(_POLLS):
            if self._node.probe(0x6061, 0, "b") in (self._mode, 0, None):  # some show it only once enabled
                return
            self._driver.port.idle(_POLL_TIME)
        raise self._node.link_error(f"stays in another mode than {self._mode}; check its manual")

    def _map_targets(self) -> bool:
        """Whether they include a torque. Writing it first shows that it has 16 bits, as not all have."""
        node = self._node
        if not self._is_csp:
            node.write(0x6071, 0, "h", 0)
            node.map_pdo(0x1400, 0x200, _CONTROLWORD, _TARGET_TORQUE)
            return True
        if node.write(0x60B2, 0, "h", 0, optional=True):
            with suppress(SdoAbortError):
                node.map_pdo(0x1400, 0x200, _CONTROLWORD, _TARGET_POSITION, _TORQUE_OFFSET)
                return True
        node.map_pdo(0x1400, 0x200, _CONTROLWORD, _TARGET_POSITION)
        self._warn('takes no torque offset (0x60B2), so it gets no feedforward; cia402.mode = "cst" has it')
        return False

    def _set_interpolation_period(self, period: float) -> None:
        """Only CSP needs it. Either half of it may be fixed."""
        node = self._node
        value, exponent = node.probe(0x60C2, 1, "B"), node.probe(0x60C2, 2, "b")
        if value is None or exponent is None:
            if self._is_csp:
                self._warn(f"has no interpolation period (0x60C2); see that it expects {1e3 * period:g} ms")
            return
        for power in (exponent, self._exponent):
            count = _whole_count(period, power)
            halves = ((2, "b", power), (1, "B", count))
            if count and all(node.change(0x60C2, *half, optional=True) for half in halves):
                return
        if self._is_csp:
            raise node.link_error(
                f"refuses an interpolation period (0x60C2) of {1e3 * period:g} ms; "
                f"use --rate {1 / (max(value, 1) * 10.0**exponent):g}, or check its manual"
            )

    def _limit_torque(self, rated: float) -> float:
        """Returns the most that may be commanded."""
        node, most = self._node, self._driver.shaft(self._index).max_torque
        if self._is_maxon and (nominal := node.probe(0x3001, 1, "I")):
            return self._limit_current(most, rated / nominal)
        counts = math.ceil(1000 * most / rated - 1e-9)
        for indices in ((0x6072,), (0x60E0, 0x60E1)):  # max torque, or a limit for each direction
            found = min(node.probe(index, 0, "H") or 0 for index in indices)
            if all(node.change(index, 0, "H", counts, optional=True) for index in indices):
                if 0 < found < counts - 1:
                    self._warn(
                        f"has its torque limit raised from {found * rated / 1000:.3g} N m to {most:.3g} N m"
                    )
                return most
            if 0 < found <= counts:
                return self._keep_lower_limit(found * rated / 1000, most, f"{indices[0]:#06x}")
        if self._is_csp:
            self._warn(
                f"takes no torque limit (0x6072), so max_force bounds only the feedforward; "
                f"limit the motor to {most:.3g} N m with the vendor's tool"
            )
        return most

    def _limit_current(self, most: float, torque_constant: float) -> float:
        """The EPOS4's only limit, in mA. It also protects the motor, so it is never raised."""
        needed, found = math.ceil(most / torque_constant), self._node.read(0x3001, 2, "I")
        if found < needed:
            return self._keep_lower_limit(found * torque_constant, most, "0x3001:2")
        self._node.change(0x3001, 2, "I", needed)
        return most

    def _keep_lower_limit(self, limit: float, most: float, name: str) -> float:
        if limit < 0.99 * most:
            self._warn(
                f"limits its motor to {limit:.3g} N m ({name}), but max_force needs {most:.3g} N m; "
                f"lower max_force, so that preflight knows"
            )
        return min(limit, most)

    def _choose_reaction(self) -> bool:
        """What a lost heartbeat does. Returns whether the drive then holds its load.

        A fault lasts, so the node can go on answering. After any other reaction it must leave the
        operational state: a setpoint that arrives late would end a quick stop.
        """
        node = self._node
        found = node.probe(0x6007, 0, "h")
        holds = found == _ABORT_BY_QUICK_STOP and 5 <= (node.probe(0x605A, 0, "h") or 0) <= 8
        choices = [found] if holds else [_ABORT_BY_FAULT, found, _ABORT_BY_QUICK_STOP, _ABORT_BY_DISABLING]
        taken = next(
            (code for code in choices if code and node.change(0x6007, 0, "h", code, optional=True)), 0
        )
        if found is None:
            self._warn(
                "has no object 0x6007, so its vendor decides what a lost heartbeat does; test that it stops"
            )
        elif not taken:
            raise node.link_error(
                "would not stop if the PC did: it keeps 0 in object 0x6007; set that with the vendor's tool"
            )
        if taken == _ABORT_BY_FAULT:
            node.change(0x1029, 1, "B", _STAY_OPERATIONAL, optional=True)
        elif node.probe(0x1029, 1, "B") == _STAY_OPERATIONAL:
            node.change(0x1029, 1, "B", _TO_PRE_OPERATIONAL)
        return holds


def _interpolation_exponent(period: float, watchdog: float) -> int:
    """Object 0x60C2 wants a byte and a power of ten. Some drives take only whole milliseconds."""
    for exponent in range(-3, -7, -1):
        if _whole_count(period, exponent):
            return exponent
    longest = min(255, max(1, math.floor(1e3 * watchdog / 3)))  # ms: the watchdog needs three periods
    raise InputError(
        f"a CiA 402 drive cannot be told a period of {1e3 * period:.6g} ms; "
        f"use --rate {1000 / min(longest, math.ceil(1e3 * period)):.7g}"
    )


def _whole_count(period: float, exponent: int) -> int:
    """Zero unless a byte holds it."""
    count = period / 10.0**exponent
    return round(count) if count < 255.5 and math.isclose(count, round(count), rel_tol=1e-6) else 0
