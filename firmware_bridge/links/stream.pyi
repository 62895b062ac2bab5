from typing import final

from pmctl._bridge.links.link import Link

@final
class SerialLink(Link): ...

@final
class SlcanLink(Link): ...
