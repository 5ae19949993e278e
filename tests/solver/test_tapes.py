"""Large batches, whose solve is traced, beside the same sets in batches that are too small for that."""

import numpy as np
import pytest
from scipy.special import gamma, gammainc

import optim
from optim.numerics.tracing import replay
from optim.solver import evaluate, tapes

SETS = 6_500
BLOCK = 2_000


@pytest.fixture(autouse=True)
def replayed(monkeypatch):
    """How many sets a tape has answered, by block. The blocks are small, so that the tests are quick."""
    monkeypatch.setattr(evaluate, "_BLOCK", BLOCK)
    monkeypatch.setattr(evaluate, "_WORTH_TRACING", 3 * BLOCK)
    answered = []
    plain = replay.Replay.__call__

    def counting(self, columns):
        found = plain(self, columns)
        sets = len(next(iter(columns.values())))
        if found is not None and sets != tapes._SAMPLE:
            answered.append(sets)
        return found

    monkeypatch.setattr(replay.Replay, "__call__", counting)
    return answered


def around(model, names=None, seed=0):
    rng = np.random.default_rng(seed)
    return {
        name: model.parameters[name] * rng.uniform(0.5, 1, SETS) for name in names or model.parameters if name != "n"
    }


def assert_as_in_small_batches(model, sets, **settings):
    found = optim.solve(model, sets, **settings)
    for first in (0, 2_500, SETS - 100):
        rows = slice(first, first + 100)
        plain = optim.solve(model, {name: column[rows] for name, column in sets.items()}, **settings)
        assert (found.methods, found.n_states) == (plain.methods, plain.n_states)
        for name, value in plain.measures.items():
            assert np.isclose(found.measures[name][rows], value, rtol=0, atol=plain.errors[name]).all()
            assert found.errors[name][rows] == pytest.approx(plain.errors[name], rel=1e-2, abs=0)
    return found


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("cold-standby-duplicate", {}),
        ("cold-standby-duplicate", {"discount": 0.01}),
        ("single-unit-pm", {}),
        ("main-support-rest", {}),
        ("milk-packing", {}),
        ("age-replacement", {}),
        ("pump", {}),
    ],
)
def test_the_closed_forms_of_the_library_are_traced(replayed, name, settings):
    model = optim.load(name)
    assert_as_in_small_batches(model, around(model), **settings)
    assert sum(replayed) == SETS


def random_model(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 6)
    laws = ["exponential(rate={})", "exponential(mean={})", "deterministic({})", "gamma(shape=2.5, scale={})"]
    clocks, states = {}, {}
    for state in range(size):
        own, other = rng.choice(["a", "b", "a * b", "2", "max(a, 0.7)", "a if b > 0.8 else exp(b)"], 2)
        clocks[f"on{state}"] = rng.choice(laws).format(own)
        clocks[f"off{state}"] = f"exponential(rate={other})"
        ways = [{"to": f"s{(state + rng.integers(1, size)) % size}", "p": p} for p in ("p", "1 - p")]
        states[f"s{state}"] = {f"on{state}": f"s{(state + 1) % size}", f"off{state}": ways}
    measures = {"gain": "a * average(s0) - rate(on1) / rate(on0) + average(b if s1 else -p)", "mtsf": "time_to(s1)"}
    return optim.load({"parameters": {"a": 1, "b": 1, "p": 0.9}, "clocks": clocks, "states": states, "measures": measures})  # fmt: skip


@pytest.mark.parametrize("seed", range(12))
def test_random_models_agree(replayed, seed):
    model = random_model(seed)
    assert_as_in_small_batches(model, around(model, seed=seed))
    assert replayed


def test_the_errors_hold_against_a_closed_form(replayed):
    rng = np.random.default_rng(0)
    T, shape = 10 ** rng.uniform(0, 3.7, SETS), rng.uniform(0.3, 4, SETS)
    found = optim.solve("age-replacement", {"T": T, "shape": shape})
    hazard = (T / 1000) ** shape
    exact = (1 - 4 * np.expm1(-hazard)) / (1000 * gamma(1 + 1 / shape) * gammainc(1 / shape, hazard))
    assert (np.abs(found.measures["cost"] - exact) <= found.errors["cost"]).all()
    assert replayed


def test_a_block_with_a_set_of_another_kind_is_solved_with_numbers(replayed):
    model = optim.load("pump")
    sets = around(model, ["T", "scale"])
    sets["T"][2_550] = np.inf
    assert_as_in_small_batches(model, sets)
    assert sum(replayed) == SETS - BLOCK


def test_one_wrong_value_is_refused():
    model = optim.load("cold-standby-duplicate")
    sets = around(model)
    sets["theta"][-1] = -2
    with pytest.raises(optim.InputError, match="-2"):
        optim.solve(model, sets)


def test_an_error_past_the_tolerance_is_still_told():
    model = optim.load("pump")
    found = optim.solve(model, around(model), tolerance=1e-13)
    assert not found.converged


def test_the_digits_hang_on_neither_the_kernel_nor_earlier_batches_nor_workers(monkeypatch):
    model = optim.load("pump")
    sets = around(model)
    first = optim.solve(model, sets)
    optim.solve(model, sets | {"T": np.full(SETS, np.inf)})
    monkeypatch.setattr(replay, "_SAVED_ON_A_STEP", 1)
    for again in (optim.solve(model, sets), optim.solve(model, sets), optim.solve(model, sets, workers=2)):
        for name, value in first.measures.items():
            assert (again.measures[name] == value).all()
            assert (again.errors[name] == first.errors[name]).all()


def test_a_tape_is_not_taken_for_other_values_of_the_fixed_parameters():
    model = optim.load("pump")
    sets = around(model, ["T"])
    optim.solve(model, sets)
    assert_as_in_small_batches(model.with_parameters(scale=700), sets)
    assert_as_in_small_batches(model, sets | {"scale": np.full(SETS, 600)})
