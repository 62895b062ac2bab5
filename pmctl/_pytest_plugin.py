"""The fixture `pmctl_robot`: one test for the simulated rig, the emulator and the real rig.

pytest loads this in every project, so it imports nothing heavy until the fixture is used.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from pmctl import Robot

_OPTIONS = {
    "backend": "sim (default), emulator, serial:PORT or can:INTERFACE:CHANNEL",
    "drive": "the name of an installed drive (default: the rig file's)",
    "rig": "the rig of tests whose marker names none",
    "rate": "the control rate in Hz, for tests whose marker gives none (default: 1000)",
}
_MARKER_KEYS = ("rig", "overrides", "rate", "controller", "drive")


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("pmctl")
    for name, purpose in _OPTIONS.items():
        group.addoption(f"--pmctl-{name}", metavar=name.upper(), help=purpose)
        parser.addini(f"pmctl_{name}", purpose)


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", f"pmctl({', '.join(_MARKER_KEYS)}): settings for pmctl_robot")


def pytest_report_header(config: pytest.Config) -> str | None:
    backend = _option(config, "backend")
    return f"pmctl: backend {backend}" if backend else None


@pytest.fixture
def pmctl_robot(
    request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory
) -> Iterator["Robot"]:
    """An enabled `pmctl.Robot` on the backend that --pmctl-backend names, holding where the rig rests.

    A fault that the test has not seen fails it. `robot.summary["log"]` is the path of its log.
    """
    import pmctl

    settings = _settings(request)
    backend = _option(request.config, "backend") or "sim"
    with pmctl.connect(
        pmctl.load_rig(settings.pop("rig"), settings.pop("overrides", None)),
        backend,
        rate=float(settings.pop("rate", 1000)),
        controller=settings.pop("controller", "feedforward"),
        drive=settings.pop("drive", None),
        fast=backend == "sim",
        log=tmp_path_factory.mktemp("pmctl") / "run.mcap",
    ) as robot:
        yield robot


def _option(config: pytest.Config, name: str) -> str | None:
    value: str | None = config.getoption(f"pmctl_{name}") or config.getini(f"pmctl_{name}")
    return value or None


def _settings(request: pytest.FixtureRequest) -> dict[str, Any]:
    """A test's own marker wins over its class's, its module's and the options."""
    settings: dict[str, Any] = {
        name: value for name in ("rig", "rate", "drive") if (value := _option(request.config, name))
    }
    for marker in reversed(list(request.node.iter_markers("pmctl"))):
        settings |= dict(zip(_MARKER_KEYS, marker.args, strict=False)) | marker.kwargs
    if unknown := set(settings) - set(_MARKER_KEYS):
        pytest.fail(
            f"the pmctl marker has no {', '.join(unknown)}; use {', '.join(_MARKER_KEYS)}", pytrace=False
        )
    if "rig" not in settings:
        pytest.fail('pmctl_robot needs a rig; add @pytest.mark.pmctl("delta"), or --pmctl-rig', pytrace=False)
    return settings
