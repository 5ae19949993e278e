"""What is drawn between the points that were asked for, against closed forms."""

from itertools import combinations

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import optim
from optim.plots.contours import GridAxis, surface_of
from optim.plots.curves import Trace, crossings

HIDDEN = {
    "parameters": {"lambda1": 0.1, "T": 3},
    "clocks": {"fault": "exponential(rate=lambda1)", "test": {"after": "deterministic(T)", "always": True}},
    "states": {"up": {"fault": "hidden"}, "hidden": {"test": "up"}},
    "measures": {"tests": "rate(test)"},
}
PLAIN = {"parameters": {"a": 1, "b": 1}, "measures": {"y": "a * b", "steps": "floor(a) + (a - 2.5)^2"}}


@pytest.fixture
def ax():
    return Figure(layout="constrained").add_subplot()


def half_way(line):
    """The middle of each stroke that is not upright."""
    x, y = line.get_data()
    is_wide = np.diff(x) > 1e-5 * np.nanmax(x)
    return (x[:-1] + x[1:])[is_wide] / 2, (y[:-1] + y[1:])[is_wide] / 2


def test_a_sawtooth_drops_straight_down_between_the_times(ax):
    times, drawn = half_way(optim.curve(HIDDEN, times="0:10:3").plot("availability", ax).lines[0])
    assert drawn == pytest.approx(np.exp(-0.1 * (times % 3)), abs=1e-4)


def test_where_jumps_are_too_many_no_line_crosses_them(ax):
    result = optim.curve(HIDDEN, times="0:3000:3", of="availability")
    times, drawn = half_way(result.plot("availability", ax).lines[0])
    assert len(times) and drawn == pytest.approx(np.exp(-0.1 * (times % 3)), abs=0.02)


def test_a_sweep_over_a_horizon_steps_where_another_test_fits_in(ax):
    result = optim.sweep(HIDDEN, vary={"T": "2.2:6:4"}, of="tests", horizon=10)
    intervals, drawn = half_way(result.plot(ax=ax).lines[0])
    assert len(intervals) == 6 and drawn == pytest.approx(10 // intervals / 10)


def test_a_threshold_on_whole_numbers_gives_level_steps(ax):
    _, drawn = optim.sweep("condition-based", vary={"limit": "0.6:2.6:5"}, of="cost").plot(ax=ax).lines[0].get_data()
    assert np.isnan(drawn).sum() == 2 and np.nanmax(np.abs(np.diff(drawn))) == 0


@pytest.mark.parametrize("verb", ["optimize", "breakeven"])
def test_a_floor_is_a_step(ax, verb):
    goal = {"minimize" if verb == "optimize" else "of": "steps"}
    points, drawn = half_way(getattr(optim, verb)(PLAIN, vary={"a": "0:5"}, **goal).plot(ax).lines[0])
    assert drawn == pytest.approx(np.floor(points) + (points - 2.5) ** 2, abs=1e-3)


def test_few_values_get_lines_and_many_a_map(ax):
    optim.sweep(HIDDEN, vary={"lambda1": [0.1, 0.2], "T": "1:9:9"}, of="tests").plot(ax=ax)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [r"$\lambda_{1}$ = 0.1", r"$\lambda_{1}$ = 0.2"]
    ax = optim.sweep(PLAIN, vary={"a": "1:5:25", "b": "1:2:9"}, of="y").plot(ax=Figure().add_subplot())
    contours = ax.collections[1]
    assert not ax.lines and (ax.get_xlabel(), ax.get_ylabel()) == ("$a$", "$b$")
    for level, path in zip(contours.levels, contours.get_paths()):
        assert path.vertices.prod(axis=1) == pytest.approx(level)


def test_many_lines_come_in_parts(ax):
    result = optim.sweep(PLAIN, vary={"a": "1:5:9"}, scenarios={f"s{b}": {"b": b} for b in range(14)}, of="y")
    assert [text.get_text() for text in result.plot(ax=ax, part=1).get_legend().get_texts()] == ["s12", "s13"]
    with pytest.raises(optim.InputError, match="from 0 to 1"):
        result.plot(part=2)


def test_a_surface_is_smooth_but_not_across_a_jump_or_a_constraint():
    axis = GridAxis("", np.linspace(0, 2, 11))
    x, y = np.meshgrid(axis.points, axis.points)
    gap = x + y - 3.1
    values = np.where(gap > 0, np.inf, np.sin(2 * y) + 10 * (x > 0.9))  # what breaks it is not solved
    surface = surface_of(axis, axis, values, (x > 0.9).astype(int), gap[None])
    x, y = np.meshgrid(surface.x, surface.y)
    is_clear = abs(x + y - 3.1) > 1e-9
    assert (np.isnan(surface.values) == (x + y > 3.1))[is_clear].all()
    misses = np.abs(surface.values - np.sin(2 * y) - 10 * (x > 0.9))
    assert misses[x + y < 2.5].max() < 0.005  # straight lines would miss by 0.02
    assert np.nanmax(misses) < 0.1


def test_a_steep_rise_gets_no_hump():
    axis = GridAxis("", np.arange(9.0))
    values = np.tile(np.tanh(5 * (axis.points - 4.5)), (9, 1))
    assert (np.diff(surface_of(axis, axis, values, np.zeros((9, 9), int)).values) > -1e-12).all()


def test_the_labels_of_close_roots_keep_apart(ax):
    points = np.linspace(0, 100, 5)
    roots = 50 + np.arange(8) / 3
    crossings(ax, "x", "y", {f"{root}": Trace(points, points - root) for root in roots}, 0, roots)
    ax.figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    assert len(boxes) == 8 and not any(one.overlaps(other) for one, other in combinations(boxes, 2))
