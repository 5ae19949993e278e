"""Tables of readings from known processes."""

import numpy as np

COLUMNS = {"asset": "unit", "age": "age", "wear": "crack"}


def gamma_gains(shape, rate):
    return lambda rng, durations: rng.gamma(shape * durations, 1 / rate)


def wiener_gains(drift, sd):
    return lambda rng, durations: rng.normal(drift * durations, sd * np.sqrt(durations))


def readings(gains, seed=1, assets=6, each=10):
    """Every asset starts at 0, and has `each` more readings at uneven ages."""
    rng = np.random.default_rng(seed)
    durations = rng.uniform(0.5, 2, (assets, each))
    start = np.zeros((assets, 1))
    return {
        "unit": np.repeat(np.arange(assets), each + 1),
        "age": np.hstack([start, durations.cumsum(axis=1)]).ravel(),
        "crack": np.hstack([start, gains(rng, durations).cumsum(axis=1)]).ravel(),
    }


def gains_in(table):
    """Their amounts and durations, where the rows are in order."""
    is_same_asset = np.diff(table["unit"]) == 0
    return np.diff(table["crack"])[is_same_asset], np.diff(table["age"])[is_same_asset]


def as_csv(table):
    rows = zip(*table.values())
    return "\n".join([",".join(table), *(",".join(map(str, row)) for row in rows)])
