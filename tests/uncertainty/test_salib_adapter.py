import numpy as np
import pytest

from optim.uncertainty import salib_adapter


def test_a_bootstrap_in_several_calls_gives_the_same_indices_and_like_intervals(monkeypatch):
    a, b, c = salib_adapter.sobol_design(3, 512, 0, with_pairs=True).T
    outputs = a + 2 * b * c
    at_once = salib_adapter.sobol_estimates(3, outputs, 0, with_pairs=True)
    monkeypatch.setattr(salib_adapter, "_VALUES_AT_ONCE", 512 * 20)
    in_parts = salib_adapter.sobol_estimates(3, outputs, 0, with_pairs=True)
    for whole, pooled in zip(at_once, in_parts):
        assert np.array_equal(pooled.values, whole.values)
        assert not np.array_equal(pooled.half_widths, whole.half_widths)
        assert pooled.half_widths == pytest.approx(whole.half_widths, rel=0.3)  # three deviations of their noise
