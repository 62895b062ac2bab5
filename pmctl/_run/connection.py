"""Opens the backend for a run, and finds where the rig rests."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, cast

import numpy as np

from pmctl._arrays import Array
from pmctl._bridge.axes import Axes
from pmctl._bridge.backend import Backend
from pmctl._bridge.commission import Bus, commission, make_drivers
from pmctl._bridge.drive_backend import DriveBackend
from pmctl._bridge.drives.driver import Driver
from pmctl._bridge.emulator.emulator import Emulator
from pmctl._bridge.links.frame import Medium
from pmctl._bridge.links.locking import lock_bus
from pmctl._bridge.links.opening import open_port
from pmctl._bridge.links.port import Port
from pmctl._errors import InputError, LinkError
from pmctl._ext.sim.physics import Physics
from pmctl._plan.enable_sequence import EnablePlan, homed_pose, plan_enable_in_place, plan_enable_with_homing
from pmctl._rig.rig import Rig, drive_nodes, needs_homing, require_drivable, spec_of
from pmctl._run.encoders import check_readings, check_readings_again
from pmctl._run.interrupts import signals_deferred
from pmctl._run.options import Options, drive_for
from pmctl._run.shutdown_sequence import may_switch_off_after_watchdog
from pmctl._sim.emulated import emulate, link_kinds, link_pair
from pmctl._sim.simulated import imperfect_copy, simulate, starting_pose

_UNMOVED = 0.1  # of max_following_error


class Connection:
    """A backend whose drives are configured, but not yet enabled.

    Without `may_enable`, it only reads them.
    """

    backend: Backend
    enable_plan: EnablePlan
    encoder_warning: str | None = None
    """Why the readings may not be the true positions."""

    def __init__(self, rig: Rig, options: Options, may_enable: bool = True) -> None:
        require_drivable(rig)
        self._may_enable = may_enable
        self._rig, self._options = rig, options
        self._drive = drive_for(rig, options.drive)
        self.emulator: Emulator | None = None
        self._buses: list[Bus] = []
        self._ports: list[Port] = []
        self._configured: list[Driver] = []
        self._undo, self._locks = ExitStack(), ExitStack()
        self._check_homing()
        try:
            self._lock_buses()
            start = self._start_simulation()
            q = self._read()
            self._check_encoders(q)
            self._prepare(q, self._plan_enable(q, start))
            if self.encoder_warning and may_enable and options.addresses:
                logging.getLogger("pmctl").warning(self.encoder_warning)
        except BaseException:
            self.close()
            raise

    def reconnect(self, offsets: Array | None, halted_at: Array, guess: Array | None = None) -> None:
        """Configure the drives again after they were switched off. `offsets` are from homing, if still valid.

        Even then the rig homes again if it is not where it halted: a drive may have lost its supply.
        """
        rig, q = self._rig, self._read()
        if self._configured:
            check_readings_again(rig, q, self._origins(), halted_at)
        near = _UNMOVED * np.array([each.max_following_error for each in rig.actuators])
        if not needs_homing(rig):
            self._prepare(q, plan_enable_in_place(rig, q, guess=guess))
        elif offsets is not None and np.all(np.abs(q + offsets - halted_at) < near):
            self._prepare(q, plan_enable_in_place(rig, q + offsets, guess=guess))
        else:
            self._prepare(q, plan_enable_with_homing(rig, q))

    def close(self) -> None:
        """Restore the drives' settings, and release the ports."""
        with signals_deferred(), self._locks, self._undo:
            drivers, self._configured = self._configured, []
            for driver in drivers:
                self._restore(driver)

    def _restore(self, driver: Driver) -> None:
        if self._ports:  # else they were lost, and could not be opened again
            try:
                driver.restore()
            except LinkError as error:
                driver.warn(None, f"may keep settings of this run until its drives restart: {error}")

    @property
    def plant(self) -> Physics | None:
        """The simulated rig, if there is one in this process."""
        return None if self._options.addresses else self._plant

    @property
    def was_enabled(self) -> bool:
        return not isinstance(self.backend, DriveBackend) or self.backend.was_enabled

    def report(self) -> dict[str, Any]:
        wire = self.backend if isinstance(self.backend, DriveBackend) else None
        return {
            "buses": [bus.report() for bus in self._buses],
            "late": wire.late if wire else 0,
            "unconfirmed": [self._rig.actuators[axis].name for axis in wire.unconfirmed] if wire else [],
            "left_holding": [self._rig.actuators[axis].name for axis in wire.left_holding] if wire else [],
        }

    def _check_homing(self) -> None:
        if needs_homing(self._rig):
            homed_pose(self._rig)
        if (
            spec_of(self._rig).homing.method == "switch"
            and self._options.backend != "sim"
            and not all(node.capabilities.switches for node in drive_nodes(self._rig, self._drive))
        ):
            raise InputError(
                f"{self._rig.path}: homing.method: {self._drive} drives do not report switches; "
                f'use "hard-stop", or home them with the vendor\'s tool and use "absolute"'
            )

    def _lock_buses(self) -> None:
        for address in self._options.addresses:
            if address.interface not in (None, "slcan"):  # a serial port is locked when it is opened
                lock_bus(str(address.interface), address.channel, self._locks)

    def _start_simulation(self) -> Array | None:
        """Build the simulated rig or the emulator, if any. Only the first makes the starting pose known."""
        if self._options.backend == "sim":
            start = starting_pose(self._rig, "simulation", spec_of(self._rig).simulation.start)
            self._plant = imperfect_copy(self._rig, start)
            return start
        if self._options.is_emulated:
            self._emulate()
        return None

    def _check_encoders(self, q: Array) -> None:
        if self._configured:
            hint = self._configured[0].absolute_position_hint
            self.encoder_warning = check_readings(self._rig, q, self._origins(), hint)

    def _plan_enable(self, q: Array, known_pose: Array | None) -> EnablePlan:
        if needs_homing(self._rig):
            return plan_enable_with_homing(self._rig, q)
        return plan_enable_in_place(self._rig, q, known_pose)

    def _read(self) -> Array:
        if self._options.backend == "sim":
            return np.array(self._plant.readings)
        return self._commission(has_margin=needs_homing(self._rig))

    def _origins(self) -> list[str]:
        found = {
            node.axis: driver.origin(i) for driver in self._configured for i, node in enumerate(driver.nodes)
        }
        return [found[axis] for axis in sorted(found)]

    def _prepare(self, q: Array, enable_plan: EnablePlan) -> None:
        rig, spec = self._rig, spec_of(self._rig)
        if self._options.backend == "sim":
            self.backend, self.enable_plan = simulate(rig, self._plant, self._options.period), enable_plan
            return

        if enable_plan.moves and not spec.homing.seeks:  # a drive may refuse to start outside its travel
            self._commission(has_margin=True)
        self.enable_plan, self.backend = (
            enable_plan,
            DriveBackend(
                [bus.driver for bus in self._buses],
                Axes(rig.actuators),
                q,
                lag=max(bus.lag for bus in self._buses),
                max_stall=spec.limits.max_stall,
                may_drop=may_switch_off_after_watchdog(rig),
            ),
        )

    def _commission(self, has_margin: bool) -> Array:
        """Configure the drives, and return their readings.

        Only lost ports are reopened: that restarts some boards.
        """
        addresses = self._options.addresses
        are_serial = [each.interface is None for each in addresses] or [
            port.name == "emulator:serial" for port in self._ports
        ]
        drivers = self._drivers(are_serial, has_margin)
        if addresses and (not self._ports or any(port.link.error for port in self._ports)):
            self._ports = []
            self._undo.close()
            self._ports = [
                open_port(address, spec_of(self._rig).link, driver.uses_fd(driver.medium), self._undo)
                for address, driver in zip(addresses, drivers, strict=True)
            ]
        for driver, port in zip(drivers, self._ports, strict=True):
            driver.attach(port)
            driver.may_enable = self._may_enable
        for driver, earlier in zip(drivers, self._configured, strict=False):
            driver.originals = earlier.originals
            driver.notes.extend(earlier.notes)
        self._configured = drivers
        self._buses = list(map(commission, drivers, self._ports))
        q = np.empty(len(self._rig.actuators))
        for driver in drivers:
            for node, position in zip(driver.nodes, driver.positions(), strict=True):
                q[node.axis] = node.actuator.zero + position
        return q

    def _emulate(self) -> None:
        kinds = link_kinds(self._rig, self._drive, self._options.backend.partition(":")[2])
        near, far = zip(*(link_pair(kind, self._undo) for kind in kinds), strict=True)
        # This is called first, because its errors are clearer.
        self._drivers([kind == "serial" for kind in kinds], False)
        self.emulator = emulate(self._rig, self._drive, far)
        self._plant = cast(Physics, self.emulator.machine.plant)
        self._ports = [
            Port(f"emulator:{kind}", link, self.emulator) for kind, link in zip(kinds, near, strict=True)
        ]

    def _drivers(self, are_serial: Sequence[bool], has_margin: bool) -> list[Driver]:
        media = [Medium(spec_of(self._rig).link, is_serial) for is_serial in are_serial]
        nodes = [
            replace(node, travel_margin=has_margin * node.actuator.max_following_error)
            for node in drive_nodes(self._rig, self._drive)
        ]
        return make_drivers(nodes, media, self._options.period, self._options.torque_only)
