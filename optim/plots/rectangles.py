"""The room that text takes, in inches. A rectangle is its middle and its half size, with x and y on the last axis."""

import warnings

import numpy as np

from optim.arrays import Floats

LINE_SPACING = 1.3  # times the size of the font
POINTS_PER_INCH = 72


def text_size(line: str, font: float) -> Floats:
    """Of one line, written for Matplotlib."""
    from matplotlib.cbook import is_math_text
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    properties = FontProperties(size=font)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of a missing glyph; drawing warns again
        width, height, _ = text_to_path.get_text_width_height_descent(line, properties, is_math_text(line))
    return np.array([width, max(height, LINE_SPACING * font)]) / POINTS_PER_INCH


def gap_between(middle: Floats, half: Floats | float, other_middle: Floats, other_half: Floats | float = 0.0) -> Floats:
    """Along x or y, whichever is wider, and negative if they overlap. A point has no size."""
    gaps = np.abs(middle - other_middle) - half - other_half
    return np.maximum(gaps[..., 0], gaps[..., 1])
