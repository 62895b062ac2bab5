"""An orthographic drawing. Points are in base axes, in metres; offsets on the page are in points."""

import math

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from pmctl._linkage.parts import X, Y, Z, turn, unit

INK, FAINT, LINK = "#22272e", "#c9ced6", "#66707d"
KEY, DRIVEN, PLATFORM = "#0b5cad", "#c8480a", "#2f7d46"
FONTS = {
    "font.monospace": ["DejaVu Sans Mono", "Menlo", "Consolas"],
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
}
WIDTH, HEIGHT = 400, 330  # pt: the box that the geometry is scaled to fit
MARKERS = {"R": "o", "S": "o", "P": "s"}


class Sheet:
    """`toward` points at the viewer, and `up` is up on the page. The points of `extent` set the scale."""

    def __init__(self, toward, up, extent):
        right = unit(np.cross(up, toward))
        self._projection = np.array([right, np.cross(unit(toward), right)])
        self.scale = min([WIDTH, HEIGHT] / np.ptp(np.array(extent) @ self._projection.T, axis=0))

        # One unit of the axes is one point. Saving grows the page to hold all that is drawn.
        self._figure = Figure(figsize=(1, 1))
        self._axes = self._figure.add_axes((0, 0, 1, 1))
        x, y = self._page(np.mean(extent, axis=0))
        self._axes.set(xlim=(x - 36, x + 36), ylim=(y - 36, y + 36))
        self._axes.set_axis_off()

    def save(self, path):
        with rc_context({**FONTS, "svg.fonttype": "none", "svg.hashsalt": "pmctl"}):
            self._figure.savefig(path, bbox_inches="tight", pad_inches=0.2, metadata={"Date": None})

    def line(self, *points, color=INK, width=1.0, style="-", layer=2):
        self._stroke(self._page(points), color, width, style, layer)

    def plate(self, corners, color):
        self._axes.fill(*self._page(corners).T, color=color, alpha=0.13, linewidth=0, clip_on=False, zorder=0)

    def joint(self, point, kind, color=INK, layer=5):
        """A hinge is a ring, a ball a disc, and a slide a square."""
        style = {"markeredgecolor": color, "markerfacecolor": color if kind == "S" else "white"}
        self._axes.plot(
            *self._page(point), MARKERS[kind], ms=8, mew=1.6, clip_on=False, zorder=layer, **style
        )

    def dot(self, point, color=KEY):
        self._axes.plot(*self._page(point), "o", color=color, ms=4, clip_on=False, zorder=6)

    def label(self, point, text, offset, color=KEY, leader=True):
        """Blue text is a key, in a typewriter font. A leader line joins it to the point."""
        start, offset = self._page(point), np.array(offset, dtype=float)
        across, up = unit(offset)
        if leader:
            self._stroke([start + 5 * unit(offset), start + offset - 2 * unit(offset)], color, 0.6, "-", 7)
        self._axes.text(
            *(start + offset),
            text,
            color=color,
            size=10,
            family="monospace" if color == KEY else "sans-serif",
            ha="left" if across > 0.3 else "right" if across < -0.3 else "center",
            va="bottom" if up > 0.6 else "top" if up < -0.6 else "center",
            bbox={"facecolor": "white", "linewidth": 0, "pad": 1} if leader else None,
            zorder=2.5,
        )

    def vector(self, start, end, color=KEY, style="-"):
        self.line(start, end, color=color, style=style, layer=4)
        self._arrowhead(*self._page([start, end]), color)

    def direction(self, start, direction, text, offset=None, length=55, color=KEY):
        """An arrow of `length` points, before foreshortening, with its label at the tip."""
        tip = start + length / self.scale * unit(direction)
        self.vector(start, tip, color)
        self.label(tip, text, offset or 4 * unit(self._page(direction)), color, leader=False)

    def frame(self, origin, rotation, color):
        for name, axis in zip("xyz", (X, Y, Z), strict=True):
            if np.linalg.norm(self._projection @ rotation @ axis) > 0.1:
                self.direction(origin, rotation @ axis, name, length=30, color=color)
        self.dot(origin, color)

    def dimension(self, start, end, text, aside, color=KEY, offset=None):
        """A signed distance from `start` to `end`, drawn `aside` points to the left of that way."""
        ends = self._page([start, end])
        x, y = unit(ends[1] - ends[0])
        side = np.array([-y, x]) * math.copysign(1, aside)
        shifted = ends + abs(aside) * side
        for near, far in zip(ends, shifted, strict=True):
            self._stroke([near + 6 * side, far + 3 * side], color, 0.5, "-", 1)
        self._stroke(shifted, color, 1.0, "-", 4)
        self._arrowhead(*shifted, color)
        middle = shifted.mean(axis=0) @ self._projection / self.scale
        self.label(middle, text, offset or 5 * side, color, leader=False)

    def angle(self, center, axis, start, angle, text, radius=38, color=DRIVEN, offset=None):
        """An arc that turns about `axis` from the direction `start`, by the right-hand rule."""
        arms = [turn(axis, each) @ unit(start) for each in np.linspace(0, angle, 25)]
        points = center + radius / self.scale * np.array(arms)
        self.line(*points, color=color, width=1.3, layer=4)
        self._arrowhead(*self._page(points[-3::2]), color)
        self.label(points[12], text, offset or 5 * unit(self._page(arms[12])), color, leader=False)

    def angle_between(self, center, axis, start, end, text, radius, offset=None):
        """A key that is the sign of an angle, or the angle itself."""
        angle = math.atan2(np.cross(start, end) @ axis, start @ end)
        self.angle(center, axis, start, angle, text, radius, KEY, offset)

    def _page(self, points):
        return self.scale * np.asarray(points) @ self._projection.T

    def _stroke(self, points, color, width, style, layer):
        style = {"color": color, "linewidth": width, "linestyle": style, "solid_capstyle": "round"}
        self._axes.plot(*np.transpose(points), clip_on=False, zorder=layer, **style)

    def _arrowhead(self, start, tip, color):
        along = unit(tip - start)
        across = 2.6 * np.array([-along[1], along[0]])
        corners = np.array([tip, tip - 8 * along + across, tip - 8 * along - across])
        self._axes.fill(*corners.T, color=color, linewidth=0, clip_on=False, zorder=6)
