"""Frames on their way: the time that they take, and what can befall them."""

import heapq
import itertools
import math
import random

from pmctl._bridge.links.frame import Frame, Medium
from pmctl._bridge.settings import EmulatorSettings

_OVERTAKEN_FOR = 0.01  # s at most, for a frame that is reordered
_QUEUE = 0.1  # s of frames that may wait for the wire


class Cable:
    """Frames take the wire in turn; arbitration is not modelled. Mishaps wait for `is_faulty`."""

    def __init__(self, medium: Medium, settings: EmulatorSettings, dice: random.Random) -> None:
        self.medium, self.settings, self._dice = medium, settings, dice
        self.plugged, self.is_faulty = True, False
        self._free_at = [0.0, 0.0]
        self._adapter_free_at = 0.0
        self._order = itertools.count()
        self._under_way: list[tuple[float, int, bool, Frame]] = []

    @property
    def next_arrival(self) -> float:
        return self._under_way[0][0] if self._under_way else math.inf

    def put(self, frame: Frame, time: float, to_host: bool) -> None:
        lane, settings = to_host and self.medium.is_serial, self.settings
        chance = self._dice.random if self.is_faulty else lambda: 1.0
        if not self.plugged or time < settings.boot_time or self._free_at[lane] > time + _QUEUE:
            return
        self._free_at[lane] = max(time, self._free_at[lane]) + self.medium.seconds(frame)
        if chance() < settings.loss:
            return
        if to_host and not self.medium.is_serial:  # a CANable 1 drops what arrives while its USB is busy
            if self._free_at[lane] < self._adapter_free_at:
                return
            self._adapter_free_at = self._free_at[lane] + settings.adapter_dead_time
        if chance() < settings.corruption and frame.data:
            data = bytearray(frame.data)
            data[int(chance() * len(data))] ^= 1 << int(chance() * 8)
            frame = frame._replace(data=bytes(data))
        detour = chance() * _OVERTAKEN_FOR if chance() < settings.reordering else 0.0
        arrival = self._free_at[lane] + settings.delay + detour
        heapq.heappush(self._under_way, (arrival, next(self._order), to_host, frame))

    def take(self) -> tuple[bool, Frame]:
        """The next to arrive, and whether it goes to the host."""
        return heapq.heappop(self._under_way)[2:]

    def unplug(self) -> None:
        """A serial frame under way is cut in half."""
        self.plugged = False
        self._under_way = [
            (arrival, order, to_host, frame._replace(data=frame.data[: len(frame.data) // 2]))
            for arrival, order, to_host, frame in self._under_way * self.medium.is_serial
        ]
