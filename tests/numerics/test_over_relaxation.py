from optim.numerics.over_relaxation import OverRelaxation

STALLED = 0.85


def are_relaxed(plain_shrinking, relaxed_shrinking):
    """For each round, in which the error shrinks by the factor of its kind."""
    relaxation = OverRelaxation(5, STALLED)
    errors = [1.0]
    kinds = []
    for factors in zip(plain_shrinking, relaxed_shrinking):
        kinds.append(relaxation.omega > 1)
        errors.append(errors[-1] * factors[kinds[-1]])
        relaxation.adapt(errors[1:])
    return kinds


def test_it_is_kept_while_it_pays():
    assert are_relaxed([0.1] * 8, [0.01] * 8) == [False] * 2 + [True] * 6


def test_it_is_dropped_if_it_diverges():
    assert are_relaxed([0.1] * 8, [2] * 8) == [False] * 2 + [True] * 2 + [False] * 4


def test_it_comes_back_once_plain_sweeps_have_slowed():
    assert are_relaxed([0.1] * 2 + [0.5] * 6, [0.3] * 8) == [False, False, True, True] * 2


def test_stalled_and_exact_sweeps_are_left_alone():
    assert not any(are_relaxed([0.9] * 8, [0.01] * 8))
    assert not any(are_relaxed([0.0] * 8, [0.01] * 8))
