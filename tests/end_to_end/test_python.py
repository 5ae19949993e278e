"""The public face: what a person at a Python prompt or in a notebook meets."""

import doctest
import html.parser
import inspect
import logging
import os
import pickle
import signal
import socket
import sys
import threading
import typing
import warnings
from dataclasses import fields
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import optim
from optim.analysis.registry import LISTINGS
from optim.analysis.setting_options import SETTING_OPTIONS
from optim.cli.main import main
from optim.inputs.option import Given, names_of

VERBS = [name for name in optim.__all__ if inspect.isfunction(getattr(optim, name))]
CLASSES = [each for each in (getattr(optim, name) for name in optim.__all__) if inspect.isclass(each)]
RESULTS = [each for each in CLASSES if issubclass(each, optim.Result)]
HOSTILE = "<b>&"


@pytest.mark.parametrize("name", [*VERBS, "Model"])
def test_each_example_runs(name):
    (examples, *_) = doctest.DocTestFinder().find(getattr(optim, name), globs={})
    failed, tried = doctest.DocTestRunner().run(examples)
    assert tried and not failed


@pytest.mark.parametrize("name", VERBS)
def test_each_argument_is_typed_and_explained(name):
    verb = getattr(optim, name)
    arguments = inspect.signature(verb).parameters
    assert verb.__annotations__.keys() == {*arguments, "return"}
    assert "Any" not in map(str, verb.__annotations__.values())
    explained = verb.__doc__.partition("Parameters")[2].partition("Examples")[0]
    assert all(keyword in explained for keyword in keywords_of(verb))


def keywords_of(verb):
    names = []
    for argument in inspect.signature(verb).parameters.values():
        if argument.kind is argument.VAR_KEYWORD:
            names += typing.get_args(typing.get_type_hints(verb)[argument.name])[0].__annotations__
        else:
            names.append(argument.name)
    return names


@pytest.mark.parametrize("listing", LISTINGS, ids=lambda listing: listing.name)
def test_a_verbs_keywords_are_its_options(listing):
    analysis = listing.load()
    options = (*analysis.options, *SETTING_OPTIONS) if analysis.takes_model else analysis.options
    assert set(keywords_of(analysis.verb)[1:]) == set(names_of(options, Given.KEYWORD))


@pytest.mark.parametrize("kind", RESULTS, ids=lambda kind: kind.__name__)
def test_each_attribute_is_explained(kind):
    public = [each.name for each in fields(kind) if not each.name.startswith("_")]
    assert all(name in kind.__doc__ + optim.Result.__doc__ for name in public)


def test_the_package_is_marked_as_typed():
    assert Path(optim.__file__).with_name("py.typed").exists()


def checked():
    Path("printed.csv").write_text("T,profit\n100,7.6\n500,9.1\n")
    return optim.sweep("pump", against="printed.csv")


MAKERS = {
    "Solution": lambda: optim.solve("pump", {"T": [300, 500]}),
    "Optimum": lambda: optim.optimize("pump-field-data", compare={HOSTILE: {"T": 100}}, workers=2),
    "Front": lambda: optim.optimize("pump", maximize="availability", minimize="cost", vary={"T": [200, 500, 900]}),
    "Fleet": lambda: optim.optimize("pump", each={"tag": [HOSTILE, "b"], "scale": [800, 900]}),
    "Sensitivity": lambda: optim.sensitivity("pump", vary={"scale": "lognormal(mean=1000, sd=100)"}, samples=16),
    "Sweep": lambda: optim.sweep("pump", vary={"T": "100:900:50"}, scenarios={HOSTILE: {"scale": 900}}),
    "Check": checked,
    "Breakeven": lambda: optim.breakeven("pump", of="availability", vary={"T": (50, 3000)}, level=0.98),
    "Curve": lambda: optim.curve("pump", times=[0, 100], tolerance=1e-4),
    "Forecast": lambda: optim.forecast("pump", horizon=2000, histories=200),
    "Fit": lambda: optim.fit({"hours": [410, 520, 580, 640, 700, 930]}, event="none"),
    "WearFit": lambda: optim.fit({"hours": [0, 100, 200, 300], HOSTILE: [0, 1, 3, 4]}, wear=HOSTILE),
    "Plan": lambda: optim.plan({"hours": [410, 930, 1510, 2150, 2850]}, age="hours", cost_failure=5, cost_service=1),
    "Formulas": lambda: optim.formula("single-unit-pm", of="mtsf"),
}


class Tags(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.seen = set()
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.seen.add(tag)


@pytest.mark.parametrize("kind", [each for each in RESULTS if each is not optim.Result], ids=lambda kind: kind.__name__)
def test_a_result_is_pickled_whole_and_shows_as_tables(kind):
    result = MAKERS[kind.__name__]()
    assert type(result) is kind
    copy = pickle.loads(pickle.dumps(result))
    assert copy.to_dict() == result.to_dict()
    assert {"table", "td"} <= Tags(copy._repr_html_()).seen <= {"table", "caption", "tr", "th", "td", "p"}
    assert repr(copy).startswith(kind.__name__ + "\n")
    if hasattr(copy, "plot"):
        assert copy.plot().has_data()
        plt.close("all")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: optim.optimize("pump", maximise="profit"), "Did you mean 'maximize'"),
        (lambda: optim.solve("pump", horizn=5), "Did you mean 'horizon'"),
        (lambda: optim.run("pump", outt="x"), "Did you mean 'out'"),
        (lambda: optim.fit({"t": [1, 2]}, famly="weibull"), "Did you mean 'family'"),
        (lambda: optim.fit({"a": [1, 2, 3], "b": [4, 5, 6]}), "time="),
        (lambda: optim.run("pump", 3), "is not a path"),
        (lambda: optim.Model("pump"), "optim.load"),
        (lambda: optim.sweep("pump"), 'vary={"T": "100:2000:20"}'),
        (lambda: optim.curve("pump"), 'times="0:3000:61"'),
        (lambda: optim.breakeven("pump"), 'of="profit", vary='),
        (lambda: optim.optimize("pump", risk="q95"), "uncertain="),
        (lambda: optim.sensitivity("pump", of="best.T"), "decide="),
        (lambda: optim.run("pump", out=Path(__file__) / "inner"), "out: "),
    ],
)
def test_errors_speak_python(call, words):
    with pytest.raises(optim.InputError) as raised:
        call()
    assert words in str(raised.value)
    assert "--" not in str(raised.value)


def test_a_notebook_shows_every_family_and_says_which_way_a_jump_goes():
    fitted = MAKERS["Fit"]()
    assert all(f"<td>{family}</td>" in fitted._repr_html_() for family in fitted.fits)
    shown = optim.solve("pump", detail=True)._repr_html_()
    assert "<th>from</th><th>to</th>" in shown and "<td>failed</td><td>running</td><td>1</td>" in shown


def test_an_error_is_pickled_with_its_location():
    with pytest.raises(optim.InputError) as raised:
        optim.solve("pump", horizon=-1)
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value) == "horizon: -1 is not a time above zero."


@pytest.mark.parametrize(
    "call",
    [lambda: optim.solve({"measures": {"y": "0 / 0"}}), MAKERS["Fit"], lambda: optim.run({"measures": {"y": 1}})],
)
def test_a_warning_points_at_the_callers_line(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    assert {each.filename for each in caught if each.category is optim.ResultWarning} == {__file__}


def test_a_model_shares_nothing_with_its_caller():
    points = np.array([1.0, 2.0])
    source = {"parameters": {"x": 1}, "measures": {"y": "x"}, "sweep": {"vary": {"x": points}}}
    model = optim.load(source)
    source["measures"]["y"] = "-x"
    points[0] = 9
    model.parameters["x"] = 5
    assert optim.sweep(model).rows == [{"x": 1, "y": 1}, {"x": 2, "y": 2}]
    assert model.parameters == {"x": 1}


def process_state():
    return signal.getsignal(signal.SIGTERM), signal.getsignal(signal.SIGINT), dict(os.environ), sys.stdout.errors


def test_the_command_leaves_the_process_as_it_was_and_runs_in_a_thread():
    before = process_state()
    statuses = [main(["solve", "pump"])]
    thread = threading.Thread(target=lambda: statuses.append(main(["solve", "nothing"])))
    thread.start()
    thread.join()
    assert (statuses, process_state()) == ([0, 2], before)


def test_dasks_logger_is_left_as_it_was():
    pytest.importorskip("distributed")
    logger = logging.getLogger("distributed")
    before = logger.level
    with socket.socket() as unanswered, pytest.raises(optim.InputError):
        unanswered.bind(("127.0.0.1", 0))
        optim.solve("pump", scheduler=f"tcp://127.0.0.1:{unanswered.getsockname()[1]}")
    assert logger.level == before != logging.CRITICAL
