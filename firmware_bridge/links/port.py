"""A link before the loop starts, when there is time to wait for answers."""

import select
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

from pmctl._bridge.links.frame import Frame
from pmctl._bridge.links.link import Link
from pmctl._errors import LinkError

_MAX_FRAMES = 4096


class NoAnswerError(LinkError):
    """A device is silent. It may still be booting."""


class Timebase(Protocol):
    def now(self) -> float: ...

    def wait(self, link: Link, seconds: float) -> None:
        """Return when the link may have something to read, or after `seconds`."""


class RealTime:
    def now(self) -> float:
        return time.monotonic()

    def wait(self, link: Link, seconds: float) -> None:
        select.select([link.fd], [], [], seconds)


@dataclass
class Port:
    name: str
    link: Link
    time: Timebase = field(default_factory=RealTime)
    answer_timeout: float = 0.25
    """Seconds to wait for one answer."""
    size_queue: Callable[[int], None] = lambda frames: None
    """Sizes the send queue for cycles of so many frames."""
    explain_loss: Callable[[], str | None] = lambda: None
    dropped_downstream: Callable[[], int] = lambda: 0
    """Frames that the link took, and that were dropped further on."""
    on_frame: Callable[[Frame], None] = lambda frame: None
    """Sees every frame that `listen` takes, also those that nobody waits for."""

    @property
    def loss(self) -> str | None:
        return self.link.loss and f"{self.name} is lost: {self.explain_loss() or self.link.loss}"

    def wakeups(self, seconds: float) -> Iterator[None]:
        """Yields at once, and then whenever something may have arrived, until the time is up."""
        deadline = self.time.now() + seconds
        while True:
            remaining = deadline - self.time.now()
            yield
            if self.loss:
                raise LinkError(self.loss)
            if remaining <= 0:
                return
            self.time.wait(self.link, remaining)

    def listen(self, seconds: float) -> Iterator[Frame]:
        for _ in self.wakeups(seconds):
            for _ in range(_MAX_FRAMES):  # singly, so that what the caller does not take stays in the link
                if not (frames := self.link.receive(1)):
                    break
                self.on_frame(frames[0])
                yield frames[0]

    def idle(self, seconds: float = 0.0) -> None:
        """Wait, and discard all that has come."""
        for _ in self.listen(seconds):
            pass

    def exchange(self, request: Frame, is_reply: Callable[[Frame], bool], tries: int = 3) -> Frame | None:
        for _ in range(tries):
            self.idle()
            self.link.send(request)
            if answer := next(filter(is_reply, self.listen(self.answer_timeout)), None):
                return answer
        return None
