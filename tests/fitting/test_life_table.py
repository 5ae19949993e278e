import numpy as np
import pytest

from optim.errors import InputError
from tests.fitting.samples import lives_in


@pytest.mark.parametrize(
    ("columns", "options", "lower", "upper"),
    [
        ({"Hours run": [5, 7], "Status": ["Failed", "running"]}, {}, [5, 7], [5, np.inf]),
        ({"time": [5, 7], "censored": [1, 0]}, {}, [5, 7], [np.inf, 7]),
        ({"time": [5, 7], "why": ["Seal", "planned"]}, {"event": "why", "failure": "seal"}, [5, 7], [5, np.inf]),
        ({"time": [5, 7], "qty": [0, 2]}, {}, [7], [7]),
        ({"lower": ["", "3"], "upper": ["2", ""], "entry": [1, 0]}, {}, [1, 3], [2, np.inf]),
        ({"start": ["2024-01-01"] * 2, "end": ["2024-01-15", ""]}, {"as_of": "2024-01-22", "time_unit": "week"}, [2, 3], [2, np.inf]),
    ],
)  # fmt: skip
def test_each_way_to_write_lives(columns, options, lower, upper):
    lives = lives_in(columns, **options)
    assert lives.lower.tolist() == lower
    assert lives.upper.tolist() == upper


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"x": [1]}, {}, "Name it with time=, or start= and end=, or lower= and upper="),
        ({"time": [1], "age": [1]}, {}, "Choose one with time="),
        ({"time": [1, 2], "note": ["failed", "running"]}, {}, 'say event="none"'),
        ({"time": [1], "event": ["seal"]}, {}, "mean failure with failure="),
        ({"time": [1]}, {"failure": "seal"}, "failure= needs the column"),
        ({"start": ["2024-01-01"], "end": [""]}, {}, "export with as_of="),
        ({"time": [3, -1]}, {}, "row 2, column time: '-1' is a negative life"),
        ({"time": [3], "entry": [4]}, {}, "is not an age between 0 and the end"),
        ({"time": [3], "count": [1.5]}, {}, "is not a count"),
    ],
)
def test_a_refusal_names_the_fix_in_pythons_words(columns, options, words):
    with pytest.raises(InputError) as refusal:
        lives_in(columns, **options)
    assert words in str(refusal.value)
    assert "--" not in str(refusal.value)
