"""The playback position and speed."""

from dataclasses import dataclass

_MAX_LAG = 0.6  # s behind a live run, whose log grows in steps of 0.25 s


@dataclass
class Player:
    time: float = 0.0
    speed: float = 1.0
    is_playing: bool = True
    is_live: bool = False
    """Whether it follows the end of the log, instead of looping."""

    def advance(self, elapsed: float, start: float, end: float) -> None:
        if self.is_live:
            self.time += elapsed
            if self.time < end - _MAX_LAG:
                self.time = end - _MAX_LAG / 2
        elif self.is_playing:
            self.time = start if self.time >= end else self.time + self.speed * elapsed
        self.time = min(max(self.time, start), end)

    def seek(self, time: float) -> None:
        self.time, self.is_playing, self.is_live = time, False, False

    def toggle(self) -> None:
        self.is_playing, self.is_live = not (self.is_playing or self.is_live), False

    def go_live(self, is_live: bool) -> None:
        self.is_playing, self.is_live = False, bool(is_live)
