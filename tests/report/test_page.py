"""`pmctl report`, and its page in a browser."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from browser import browser_page
from mcap.reader import make_reader

import pmctl
from pmctl._cli.main import main
from pmctl._log.writer import LogWriter
from support import HERE, connect, mishap, source

V1 = HERE / "samples" / "v1"
MARKUP = "<img src=x onerror=alert(1)>\"'&amp;$x^$"


def report(*logs):
    assert main(["report", *map(str, logs), "-o", "page.html", "--overwrite"]) == 0
    return Path("page.html").read_text()


def words(html):
    return re.sub(r"<[^>]*>", " ", html)


def test_a_comparison_in_a_browser():
    """Three runs of two rigs, with a fault, and markup wherever a user has a say."""
    text = source("linear_delta").read_text() + f"# </pre></details><script>alert(2)</script>{MARKUP}\n"
    Path(f"{MARKUP}.toml").write_text(text)
    with pmctl.connect(
        pmctl.load_rig(f"{MARKUP}.toml", {"description": MARKUP}), fast=True, log=f"{MARKUP}.mcap"
    ) as good:
        good.follow(good.rig.demo, 0.5)

    def law(now):
        if now.t > 0.3:
            raise ValueError(MARKUP)
        return now.feedforward

    law.__name__ = MARKUP
    with pytest.raises(pmctl.FaultError), connect("delta", controller=law, log="fault.mcap") as bad:
        bad.sleep(1)
    report(f"{MARKUP}.mcap", "fault.mcap", V1 / "run.mcap")

    with browser_page(1300, 900) as (page, asked, errors):
        page.goto(address := Path("page.html").resolve().as_uri())
        assert ([each for each in asked if not each.startswith("data:")], errors) == ([address], [])
        assert page.locator("script, img, iframe, object").count() == 0
        assert page.locator("header th .chip").all_inner_texts() == [
            f"{MARKUP}.mcap",
            "fault.mcap",
            "run.mcap",
        ]
        assert page.locator(".badge").all_inner_texts()[:2] == ["done", "fault"]
        assert page.locator(".alarm").first.inner_text() == f"fault.mcap: {bad.summary['fault_message']}"
        assert page.locator("details pre").first.text_content() == text
        rms = page.locator("header tr", has_text="RMS error").locator("td").first.inner_text()
        assert rms == f"{1e6 * good.summary['tracking_rms']:.3g} µm"

        # Side by side, within the window, and each link leads somewhere.
        boxes = [each.bounding_box() for each in page.locator("#effort figure").all()]
        assert len({box["y"] for box in boxes}) == 1
        assert len(boxes) == 3
        assert page.evaluate("document.documentElement.scrollWidth") == 1300
        for link in page.locator("nav a").all()[1:]:
            assert page.locator(link.get_attribute("href")).locator("svg, table").count()


def test_a_spike_of_one_cycle_is_drawn_and_what_is_not_finite_is_counted(monkeypatch):
    write = LogWriter._write

    def spoil(writer, rows):
        columns = writer._codec.columns
        cycles = np.rint(1e4 * rows[:, columns["t"]])
        rows[cycles == 7777, columns["q"].start] -= 0.05
        for cycle, value in ((0, np.nan), (5000, np.inf), (5001, -1e308)):
            rows[cycles == cycle, 3:] = value
        write(writer, rows)

    monkeypatch.setattr(LogWriter, "_write", spoil)
    with connect("delta", rate=10_000, controller="computed-torque", log="run.mcap") as robot:
        robot.follow(robot.rig.demo)
    html = report("run.mcap")
    assert "3 cycles hold values that are not finite" in html
    assert not re.search(r"\b(nan|inf)\b", html)
    assert float(re.search(r"Largest error\s+(\S+) mrad", words(html))[1]) == pytest.approx(50, abs=0.5)

    # By the chart's own ticks, the first actuator's trace reaches it.
    chart = re.search(r'(?s)id="errors".*?</svg>', html)[0]
    ticks = {label: float(y) for y, label in re.findall(r'<text[^>]* y="([\d.]+)"[^>]*>(\d+)<', chart)}
    path, shift = re.search(
        r'(?s)<path id="\w+" d="([^"]*)" style="stroke: #1f6fd0.*?y="([\d.]+)"', chart
    ).groups()
    heights = np.array(re.findall(r"[ML] \S+ (\S+)", path), float) + float(shift)
    assert np.ptp(heights) / (ticks["0"] - ticks["40"]) * 40 == pytest.approx(50, abs=1.5)


def test_a_log_cut_after_its_fault_still_shows_it(capsys):
    with connect("delta", mishap("collision", "theta1", 0.6), log="run.mcap") as robot:
        with pytest.raises(pmctl.FaultError) as caught:
            robot.follow(robot.rig.demo)
        robot._session.runtime.wait_ticks(1500)
    data = Path("run.mcap").read_bytes()
    Path("cut.mcap").write_bytes(data[: data.index(b"pmctl.summary") - 20])
    assert main(["report", "cut.mcap", "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["file"] == "cut.html"
    assert not json.loads(out)["logs"][0]["complete"]
    assert "cut short" in err
    assert f"A fault at t = {caught.value.time:.3f} s" in Path("cut.html").read_text()


def test_a_log_of_one_cycle_has_a_page():
    with connect("delta", log="run.mcap"):
        pass
    with Path("run.mcap").open("rb") as file:
        second = make_reader(file).get_summary().chunk_indexes[1].chunk_start_offset
    Path("one.mcap").write_bytes(Path("run.mcap").read_bytes()[:second])
    assert "The run has no motion" in report("one.mcap")


def test_a_stack_has_a_panel_for_each_of_twelve_actuators():
    with connect("4sps-sp-x3", log="run.mcap") as robot:
        robot.follow(robot.rig.demo, 0.2)
    html = report("run.mcap")
    assert len(robot.rig.actuators) == 12
    for actuator in robot.rig.actuators:
        assert f">{actuator.name} [mm]<" in html
        assert f">{actuator.name} [N]<" in html


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("run.mcap", "add --overwrite"),
        ("run.mcap -o run.mcap --overwrite", "is the log itself"),
        ("run.mcap -o other.mcap --overwrite", "is a log's name"),
        ("run.mcap -o no/such.html", "a folder that exists"),
        ("run.mcap run.html -o new.html", "not a pmctl log"),
        ("run.mcap none.mcap -o new.html", "cannot be read"),
        ("norig.mcap", "the rig file in it is missing"),
        ("run.mcap " * 13, "at most 12"),
    ],
)
def test_refusals_name_the_remedy_and_touch_nothing(line, remedy, capsys):
    for name in ("run.mcap", "other.mcap"):
        shutil.copy(V1 / "run.mcap", name)
    Path("norig.mcap").write_bytes(Path("run.mcap").read_bytes().replace(b"rig.toml", b"rig.lost"))
    Path("run.html").write_text("precious")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert main(["report", *line.split()]) == 2
    assert remedy in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
