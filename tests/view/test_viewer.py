"""`pmctl view` as a process, and its page in a browser."""

import io
import json
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from browser import browser_page
from PIL import Image
from playwright.sync_api import expect
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect as websocket

import pmctl
from pmctl._cli.main import main
from support import HERE

MARKUP = "<img src=x onerror=alert(1)>"

# The command, but that it says on standard error where it listens, whom it calls, and what it would write.
WATCHED = """
import os, sys
from pmctl._cli.main import main

def watch(event, details):
    if event in ("socket.bind", "socket.connect", "socket.sendto"):
        print(event, details[1][0], file=sys.stderr)
    elif event == "open" and str(details[0]).endswith(".mcap") and details[2] & (os.O_WRONLY | os.O_RDWR):
        print("writes", details[0], file=sys.stderr)

sys.addaudithook(watch)
status = main(sys.argv[1:])
drivers = {"pmctl._run.connection", "pmctl._ext.loop.loop", "serial", "can"}
print(*drivers & set(sys.modules), end="", file=sys.stderr)
sys.exit(status)
"""


@contextmanager
def viewer(*arguments):
    """Yields its address. It must listen on loopback alone, call nobody, and load no means to drive a rig."""
    command = [sys.executable, "-c", WATCHED, "view", *arguments, "--port=0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield json.loads(process.stdout.readline())["url"]
        finally:
            process.send_signal(signal.SIGINT)
            out, errors = process.communicate()
    assert (out, errors, process.returncode) == ("", "socket.bind 127.0.0.1\n", 130)


def platform_on(page):
    """The middle of the blue in the picture, in pixels from the left and the top; or None."""
    picture = Image.open(io.BytesIO(page.screenshot(clip=page.locator("canvas").first.bounding_box())))
    red, _, blue = np.moveaxis(np.array(picture.convert("RGB"), int), 2, 0)
    down, across = np.nonzero(blue - red > 70)
    return np.array([across.mean(), down.mean()]) if len(down) > 100 else None


def eventually(look):
    for _ in range(100):
        if found := look():
            return found
    pytest.fail("the picture never comes")


def test_a_live_run_is_followed_and_then_replayed():
    shutil.copy(HERE.parent / "config" / "stewart.toml", f"{MARKUP}.toml")
    with viewer("run.mcap", "--follow") as url, browser_page(780, 420) as (page, asked, errors):
        page.goto(f"{url}?fixedDpr=1")
        page.add_style_tag(content=".mantine-Notification-root { display: none }")  # on software WebGL
        page.get_by_text("Waiting for the run").wait_for()

        def shows(words):
            expect(page.locator("#readout")).to_contain_text(words, timeout=120_000)

        with pmctl.connect(f"{MARKUP}.toml", fast=True, log="run.mcap") as robot:
            robot.move_to([0, 0, 0.40, 0, 0, 0], 1.0)
            robot.sleep(1.0)
            shows(re.compile(r"z\s+(399\.9|400\.0)\d mm"))
            assert page.locator("#heading").inner_text() == f"{MARKUP}: run.mcap, following"
            (high,) = eventually(lambda: [] if (at := platform_on(page)) is None else [at])
            robot.move_to([0, 0, 0.31, 0, 0, 0], 1.0)
        page.get_by_text("run.mcap, ended").wait_for()
        eventually(lambda: platform_on(page)[1] > high[1] + 20)

        log, box = pmctl.read_log("run.mcap"), page.locator("input[type=text]:visible").first
        box.fill("0.6")
        box.press("Enter")
        for words in ("t 0.600 s", "state moving", f"z {1e3 * log['pose'][600, 2]:.2f} mm"):
            shows(words)
        page.get_by_role("button", name="Play").click()
        page.locator("#readout", has_not_text="t 0.600 s").wait_for()
        page.get_by_role("button", name="Pause").dispatch_event("click")
        page.get_by_role("button", name="Play").wait_for()

        assert page.locator("[class*=tabler-icon-share]").count() == 0
        local = ("data:", "blob:", url, url.replace("http", "ws"))
        assert ([each for each in asked if not each.startswith(local)], errors) == ([], [])


def test_only_pages_of_this_pc_are_served():
    import viser

    with viewer(str(HERE / "samples" / "v1" / "run.mcap")) as url:

        def first_message(origin):
            options = {"subprotocols": [f"viser-v{viser.__version__}"], "max_size": None, "proxy": None}
            with websocket(url.replace("http", "ws"), origin=origin, **options) as socket:
                return socket.recv()

        assert first_message(url)
        with pytest.raises(ConnectionClosed, match="only pages from this PC"):
            first_message("https://elsewhere.invalid")


def test_a_request_to_share_opens_no_tunnel(monkeypatch):
    from pmctl._view.server import Server

    monkeypatch.setattr("viser._viser.ViserTunnel", lambda *arguments: pytest.fail("it would open a tunnel"))
    server = Server(0)
    try:
        assert server.request_share_url() is None
    finally:
        server.stop()


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("delta --follow", "delta is not a log, so it cannot be followed"),
        ("delat", "delta"),
        ("none.mcap", "cannot be read"),
        ("none.mcap --set platform.mass=1kg", "leave out --set"),
        ("delta --port 80", "give 1024 to 63999"),
    ],
)
def test_refusals_name_the_remedy(line, remedy, capsys):
    assert main(["view", *line.split()]) == 2
    assert remedy in capsys.readouterr().err


def test_without_the_extra_it_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "viser", None)
    assert main(["view", "delta"]) == 2
    assert 'pip install ".[view]"' in capsys.readouterr().err
