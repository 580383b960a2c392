"""Names beside points, placed so that none covers another."""

import numpy as np

from trendmf._core.types import Array
from trendmf.plotting._canvas import Axes

# In points. A name beyond the first distance gets a line to its marker.
_DISTANCES = (5, 16, 28, 40, 54, 70, 90, 115)
_MARKER_RADIUS = 3.5
_PADDING = 1.0
_ANGLES = np.radians([0, 180, 45, -45, 135, -135, 90, -90, 22, -22, 158, -158, 68, -68, 112, -112])
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


def name_points(ax: Axes, points: Array, names: list[str]) -> None:
    """Put each name at the nearest free place, or else where it covers least."""
    figure = ax.figure.figure
    # The layout decides how far apart the points are on the page.
    figure.draw_without_rendering()
    scale = 72 / figure.dpi
    centres, frame = ax.transData.transform(points) * scale, ax.bbox.get_points() * scale
    taken = [np.array([centre - _MARKER_RADIUS, centre + _MARKER_RADIUS]) for centre in centres]
    style = {"textcoords": "offset points", "fontsize": "small", "ha": "center", "va": "center"}
    # The crowded points choose first.
    crowding = (np.linalg.norm(centres[:, None] - centres, axis=2) < 30).sum(axis=1)
    for row in np.argsort(-crowding, kind="stable"):
        text = ax.annotate(names[row], points[row], (0, 0), **style)
        text.set_in_layout(False)
        half = text.get_window_extent().size * scale / 2 + _PADDING
        anchors = np.concatenate([distance * _DIRECTIONS for distance in _DISTANCES])
        offsets = anchors + np.sign(anchors.round(6)) * half
        boxes = centres[row] + offsets[:, None] + np.array([-half, half])
        outside = 4 * half.prod() - _overlap(boxes, frame[None])
        best = int((_overlap(boxes, np.array(taken)) + outside).round(3).argmin())
        text.set_position(offsets[best])
        taken.append(boxes[best])
        if best >= len(_DIRECTIONS):
            line = {"arrowstyle": "-", "color": "0.6", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 3}
            ax.annotate("", points[row], anchors[best], arrowprops=line, zorder=0.5, **style)


def _overlap(boxes: Array, others: Array) -> Array:
    """The area that each box shares with the others. A box is its lower and upper corner."""
    low = np.maximum(boxes[:, None, 0], others[:, 0])
    high = np.minimum(boxes[:, None, 1], others[:, 1])
    return np.maximum(high - low, 0).prod(axis=2).sum(axis=1)
