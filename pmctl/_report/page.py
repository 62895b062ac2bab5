"""The report's page. It has no script, and loads nothing."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from pmctl._report import figures
from pmctl._report.charts import ALARM, FAULT_SHADE, IDLE_SHADE, PALETTE, Panel, svg
from pmctl._report.figures import Cell
from pmctl._report.markup import Markup, tag
from pmctl._report.run_data import RunData
from pmctl._report.sections import SECTIONS, Section, comparison
from pmctl._version import VERSION

MAX_RUNS = len(PALETTE)

_WIDTH = 1200  # px
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_NEAR = 0.9  # of a limit
_FLAT = 0.1  # of a panel's height
_TILES = 4  # headline figures that are enlarged, for a single run


def page(runs: Sequence[RunData]) -> str:
    names = _names(runs)
    title = names[0] if len(runs) == 1 else f"{len(runs)} runs compared"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", **{"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("link", rel="icon", href="data:,"),
        tag("title", f"{title} · pmctl"),
        tag("style", Markup(Path(__file__).with_name("page.css").read_text("utf-8"))),
    )
    links = (tag("a", each.title, href=f"#{_anchor(each)}") for each in SECTIONS)
    body = tag(
        "body",
        tag("nav", tag("a", tag("b", "pmctl report"), href="#"), links, tag("a", "Details", href="#details")),
        tag(
            "main",
            _one(runs[0], title) if len(runs) == 1 else _several(runs, names, title),
            _key(),
            (_section(each, runs, names) for each in SECTIONS),
            tag("section", tag("h2", "Details"), map(_details, runs, _labels(names)), id="details"),
            tag("footer", f"Written by pmctl {VERSION}."),
        ),
    )
    return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"


def _names(runs: Sequence[RunData]) -> list[str]:
    """The files' names; or their paths, if those are needed to tell them apart."""
    names = [run.log.path.name for run in runs]
    return names if len(set(names)) == len(names) else [str(run.log.path) for run in runs]


def _labels(names: list[str]) -> list[Markup]:
    return [_chip(name, colour) for name, colour in zip(names, PALETTE, strict=False)]


def _one(run: RunData, title: str) -> Markup:
    cells = list(figures.headlines(run).items())
    return tag(
        "header",
        tag("h1", title, " ", _badge(run)),
        tag("p", figures.setting(run), class_="faint"),
        _notes([run], [title]),
        (
            tag("dl", (tag("div", tag("dt", name), _cell("dd", cell)) for name, cell in some), class_=kind)
            for kind, some in (("tiles large", cells[:_TILES]), ("tiles", cells[_TILES:]))
        ),
    )


def _several(runs: Sequence[RunData], names: list[str], title: str) -> Markup:
    labels, columns, panels = _labels(names), [figures.headlines(run) for run in runs], comparison(runs)
    rows = [
        tag("tr", tag("td"), (tag("th", label) for label in labels)),
        tag("tr", tag("th", "Run"), (tag("td", figures.setting(run)) for run in runs)),
        tag("tr", tag("th", "End"), (tag("td", _badge(run)) for run in runs)),
        *(tag("tr", tag("th", key), (_cell("td", each[key]) for each in columns)) for key in columns[0]),
    ]
    return tag(
        "header",
        tag("h1", title),
        tag("div", tag("table", rows, style=f"min-width: {275 + 170 * len(runs)}px"), class_="card"),
        _notes(runs, names),
        tag(
            "figure",
            tag("figcaption", labels),
            Markup(svg(panels, _WIDTH, 1)),
            class_="card",
        ),
    )


def _badge(run: RunData) -> Markup:
    verdict = figures.verdict(run)
    return tag("span", verdict, class_=f"badge {verdict.split()[0]}")


def _notes(runs: Sequence[RunData], names: list[str]) -> Iterator[Markup]:
    """Faults come first. A note that applies to several runs appears once."""
    for kind, notes_on in (("note alarm", figures.alarms), ("note", figures.remarks)):
        whose: dict[str, list[str]] = {}
        for run, name in zip(runs, names, strict=True):
            for words in notes_on(run):
                whose.setdefault(words, []).append(name)
        for words, some in whose.items():
            yield tag("p", [tag("b", f"{', '.join(some)}: ")] * (len(runs) > 1), words, class_=kind)


def _key() -> Markup:
    return tag(
        "p",
        _chip("not on the motion", IDLE_SHADE, "area"),
        _chip("fault", FAULT_SHADE, "area"),
        _chip("limit", ALARM, "dashes"),
        "A trace spans the least and the greatest value of the cycles under it, so no peak is lost.",
        class_="faint key",
    )


def _section(section: Section, runs: Sequence[RunData], names: list[str]) -> Markup:
    """Each run has a column."""
    each, per_row = [section.panels(run) for run in runs], {1: 1, 2: 2, 4: 2}.get(len(runs), 3)
    alike: dict[tuple[str, ...], list[Panel]] = {}  # by the actuators, which a tuned copy of a rig keeps
    for run, panels in zip(runs, each, strict=True):
        alike.setdefault(run.rig.mechanism.actuator_names, []).extend(panels)
    cards = []
    for run, label, own in zip(runs, _labels(names), each, strict=True):
        panels = [_scaled(panel, alike[run.rig.mechanism.actuator_names]) for panel in own]
        shading, moment = (
            (run.close_up.envelope, run.close_up.time) if section.is_close_up else (run.whole, None)
        )
        chart = tag("p", "Nothing to plot.", class_="faint")
        if panels:
            chart = Markup(svg(panels, _WIDTH // per_row, _columns(len(panels), per_row), shading, moment))
        legend = {trace.label: trace.colour for panel in panels for trace in panel.traces if trace.label}
        caption = tag("figcaption", (_chip(words, colour, "line") for words, colour in legend.items()))
        cards.append(tag("figure", [tag("h3", label)] * (len(runs) > 1), caption, chart, class_="card"))
    return tag(
        "section",
        tag("h2", section.title, tag("small", section.remark)),
        tag("div", cards, class_="abreast", style=f"--columns: {per_row}"),
        id=_anchor(section),
    )


def _columns(panels: int, per_row: int) -> int:
    if per_row > 1:
        return 2 if per_row == 2 and panels > 3 else 1
    return {1: 1, 2: 2, 4: 2}.get(panels, 3)


def _scaled(panel: Panel, others: list[Panel]) -> Panel:
    """Panels of one title share a scale. One that would be a flat line on it keeps its own, and says so."""
    ends = [end for each in others if each.title == panel.title for end in each.span]
    if panel.span[1] - panel.span[0] < _FLAT * (max(ends) - min(ends)):
        return replace(panel, title=f"{panel.title}, on a finer scale")
    return replace(panel, shared_span=(min(ends), max(ends)))


def _details(run: RunData, label: Markup) -> Markup:
    rows = figures.per_actuator(run)
    headings = tag("tr", tag("td"), (tag("th", key) for key in next(iter(rows.values()))))
    lines = (
        tag("tr", tag("th", name), (_cell("td", each) for each in row.values())) for name, row in rows.items()
    )
    changed = figures.overrides(run)
    return tag(
        "div",
        tag("h3", label),
        tag("table", headings, lines),
        [tag("p", "Overrides", class_="faint"), tag("pre", "\n".join(changed))] if changed else [],
        tag("details", tag("summary", "Rig file"), tag("pre", run.log.rig_file)),
        class_="card",
    )


def _cell(kind: str, cell: Cell) -> Markup:
    if cell.share is None:
        return tag(kind, cell.text)
    level = "over" if cell.share >= 1 else "near" if cell.share >= _NEAR else ""
    bar = tag("span", tag("i", class_=level, style=f"width: {min(cell.share, 1):.1%}"), class_="bar")
    return tag(kind, cell.text, bar)


def _chip(words: str, colour: str, kind: str = "dot") -> Markup:
    return tag("span", tag("i", class_=kind, style=f"--colour: {colour}"), words, class_="chip")


def _anchor(section: Section) -> str:
    return section.title.lower().replace(" ", "-")
