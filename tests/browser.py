"""Headless Chromium, which resolves no name and so reaches loopback alone."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright
from wiring import require

FLAGS = [
    "--host-resolver-rules=MAP * ~NOTFOUND , EXCLUDE 127.0.0.1",
    "--no-proxy-server",
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
]


@contextmanager
def browser_page(width, height):
    """Yields a page, the addresses that it asks for, and its errors and dialogs."""
    require("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        page, asked, errors = browser.new_page(viewport={"width": width, "height": height}), [], []
        page.set_default_timeout(120_000)  # software WebGL, on a busy machine
        page.context.on("request", lambda request: asked.append(request.url))
        page.on("websocket", lambda socket: asked.append(socket.url))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("dialog", lambda dialog: (errors.append(dialog.message), dialog.dismiss()))
        try:
            yield page, asked, errors
        finally:
            browser.close()
