import numpy as np
import pytest

from optim.arrays import by_element
from optim.numerics.tracing import kernel
from optim.numerics.tracing.replay import Replay
from optim.numerics.tracing.stand_in import Traced, as_output
from optim.numerics.tracing.tape import Recorder, Untraceable

SETS = 1_237  # no multiple of a kernel's width
ODD = [0.0, 1.0, -1.0, np.inf, -np.inf, np.nan, 5e-324, 1e308]
OF_ONE = [np.negative, np.abs, np.sqrt, np.exp, np.log, np.expm1, np.floor]
OF_TWO = [np.add, np.subtract, np.multiply, np.divide, np.minimum, np.maximum, np.fmax, np.mod]
TESTS = [np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal]


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


@pytest.fixture(params=["by step", "compiled"])
def trace(request):
    def replay_of(code, sample):
        recorder = Recorder(sample)
        replay = Replay(recorder.tape(map(as_output, code(**Traced.inputs(recorder)))))
        if request.param == "compiled":
            replay.compile()
        return replay

    return replay_of


def columns(seed=0, odd=False):
    rng = np.random.default_rng(seed)
    table = rng.uniform(0.5, 2, (2, SETS))
    if odd:
        table = np.where(rng.random(table.shape) < 0.3, rng.choice(ODD, table.shape), table * rng.choice([-1, 1], table.shape))  # fmt: skip
    return dict(zip("xy", table))


def random_code(seed):
    def code(x, y):
        rng = np.random.default_rng(seed)
        numbers, truths = [x, y], [x < y]

        def one_of(items):
            return items[rng.integers(len(items))]

        for _ in range(12):
            other = one_of(numbers) if rng.random() < 0.7 else one_of(ODD)
            numbers.append(one_of(OF_TWO)(*[one_of(numbers), other][:: one_of([1, -1])]))
            numbers.append(one_of(OF_ONE)(one_of(numbers)))
            truths.append(one_of(TESTS)(one_of(numbers), other))
            truths.append(one_of([np.isnan, np.isinf, np.isfinite])(one_of(numbers)))
            truths.append(one_of([np.logical_and, np.bitwise_or])(one_of(truths), ~one_of(truths)))
            numbers.append(np.where(one_of(truths), one_of(numbers), other) + one_of(truths))
        return numbers + truths

    return code


@pytest.mark.parametrize("seed", range(15))
def test_random_arithmetic_keeps_every_digit(trace, seed):
    code, sets = random_code(seed), columns(seed, odd=True)
    for found, expected in zip(trace(code, columns())(sets), code(**sets), strict=True):
        np.testing.assert_array_equal(found, expected)


def test_views_and_tables_behave_as_with_numbers(trace):
    def code(x, y):
        table = np.zeros((3, len(x)), like=x)
        row = table[1]
        row += y
        table[[0, 2]] = np.stack([x, x * y])
        np.multiply(table, np.array([[1], [2], [3]]), out=table[:])
        kept = table.copy()
        table[0] = 7
        tiled = np.tile(x, 2).reshape(2, -1)
        return [table.sum(axis=0), kept.max(axis=0), row, table[0], tiled[1], np.concatenate([kept, tiled])[2]]

    for found, expected in zip(trace(code, columns(1))(columns()), code(**columns()), strict=True):
        assert (found == expected).all()


def test_a_function_that_picks_elements_is_called_whole(trace):
    def where_large(x):
        result = np.zeros(len(x))
        result[x > 1] = x[x > 1] ** 2
        return result

    sets = columns()
    (found,) = trace(lambda x, y: [by_element(where_large, x + y) * y], columns(1))(sets)
    assert (found == where_large(sets["x"] + sets["y"]) * sets["y"]).all()


@pytest.mark.parametrize(
    "test",
    [
        lambda x, y: x.min() > 0,
        lambda x, y: np.stack([x, y]).max() < 3,
        lambda x, y: not np.any(np.isnan(x) | (np.abs(x) > 5)),
        lambda x, y: (np.abs(x) < 5).all(),
        lambda x, y: np.abs(x).max() < 10 * y.min(initial=9),
    ],
)
@pytest.mark.parametrize("row", [0, 600, SETS - 1])
@pytest.mark.parametrize("odd_one", [-20, 20, np.nan])
def test_one_set_that_would_take_another_branch_is_noticed(trace, test, row, odd_one):
    replay = trace(lambda x, y: [x if test(x, y) else y], columns(1))
    sets = columns()
    assert (replay(sets)[0] == sets["x"]).all()
    sets["x"][row] = odd_one
    assert (replay(sets) is not None) == bool(test(**sets))


@pytest.mark.parametrize(
    "code",
    [
        lambda x: x - x[0],
        lambda x: x[::-1],
        lambda x: x[:1],
        lambda x: x / x.max(),
        lambda x: x * x.sum(),
        lambda x: x + np.arange(len(x)),
        lambda x: x if x[0] > 0 else -x,
        lambda x: x if (x + np.arange(len(x))).min() > 0 else -x,
        lambda x: np.asarray(x),
        lambda x: np.sort(x),
        lambda x: x.astype(int),
        lambda x: (x > 1) + (x > 2),
        lambda x: np.add(x, 1, out=np.zeros(len(x))),
        lambda x: np.add.accumulate(x),
    ],
)
def test_code_that_mixes_sets_or_reads_numbers_is_refused(trace, code):
    with pytest.raises(Untraceable):
        trace(lambda x, y: [code(x)], columns())


def test_a_kernel_is_compiled_only_once_it_pays(monkeypatch):
    recorder = Recorder(columns())
    replay = Replay(recorder.tape(map(as_output, random_code(0)(**Traced.inputs(recorder)))))
    calls = []
    monkeypatch.setattr(replay, "compile", lambda: calls.append(1))
    replay.expect(100_000)
    assert not calls
    for _ in range(30):
        replay.expect(100_000)
    assert calls


def test_numpy_does_the_work_where_no_new_code_may_run(trace, monkeypatch):
    def refuse():
        raise OSError("cannot allocate executable memory")

    monkeypatch.setattr(kernel.binding, "check_jit_execution", refuse)
    sets = columns()
    assert (trace(lambda x, y: [x * y], sets)(sets)[0] == sets["x"] * sets["y"]).all()
