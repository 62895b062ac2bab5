"""viser's server, restricted to this PC."""

from urllib.parse import urlsplit

import viser
from viser.infra import WebsockClientConnection

HOST = "127.0.0.1"


class Server(viser.ViserServer):
    def __init__(self, port: int) -> None:
        super().__init__(HOST, port, label="pmctl view", verbose=False)
        self._websock_server.on_client_connect(self._reject_other_origins)
        self.gui.configure_theme(show_logo=False, show_share_button=False, brand_color=(31, 111, 208))
        self.gui.main_panel.dock_right()

    @property
    def url(self) -> str:
        return f"http://{HOST}:{self.get_port()}"

    def request_share_url(self, verbose: bool = True) -> None:
        """viser would open a tunnel to the internet for any page that asks, with or without the button."""

    async def _reject_other_origins(self, client: WebsockClientConnection) -> None:
        """A browser lets any site's script open a websocket to loopback, but it sends the site's origin."""
        connection = self._websock_server._live_connections[client.client_id]  # noqa: SLF001
        origins = connection.request.headers.get_all("Origin") if connection.request else []
        if any(urlsplit(origin).hostname not in (HOST, "localhost", "::1") for origin in origins):
            await connection.close(1008, "only pages from this PC may connect")
