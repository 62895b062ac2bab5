from typing import final

from pmctl._bridge.links.link import Link

@final
class SocketCanLink(Link): ...
