"""Seeded logs of work orders, and what a plain loop makes of them."""

import numpy as np
from scipy import optimize

AS_A_LOG = {"asset": "Asset", "age": "Hours", "event": "Type", "failure": "PM01"}


def repaired_log(seed, assets=8, watched=3000, shape=3, scale=500, kept=0.0, service=np.inf, failure_cost=5000):
    """By running age. A service renews, and comes about so long after the last."""
    rng = np.random.default_rng(seed)
    rows = []
    for asset in range(assets):
        now = age = 0.0
        while True:
            gap = scale * ((age / scale) ** shape + rng.exponential()) ** (1 / shape) - age
            due = max(service * rng.uniform(0.6, 1.4) - age, 1)
            if now + min(gap, due) > watched:
                break
            now += min(gap, due)
            age = kept * (age + gap) if gap < due else 0
            cost = (failure_cost if gap < due else 1000) * rng.gamma(8, 1 / 8)
            rows.append((f"A{asset}", now, "PM01" if gap < due else "PM02", cost))
        rows.append((f"A{asset}", watched, "end", np.nan))
    return dict(zip(("Asset", "Hours", "Type", "Cost"), map(np.array, zip(*rows))))


def weibull_loss(log, shape, scale, kept):
    """Minus the log-likelihood of Kijima's second model, row by row."""
    total, last, before, age = 0.0, None, 0.0, 0.0
    for asset, now, kind in zip(log["Asset"].tolist(), log["Hours"].tolist(), log["Type"].tolist()):
        if asset != last:
            last, before, age = asset, 0.0, 0.0
        end = age + now - before
        total += (end / scale) ** shape - (age / scale) ** shape
        if kind == "PM01":
            total -= np.log(shape / scale) + (shape - 1) * np.log(end / scale)
        before, age = now, kept * end * (kind == "PM01")
    return total


def least(loss, start):
    return optimize.minimize(
        loss, start, method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-11, "maxiter": 9999}
    )


def with_class(**logs):
    """One log of several."""
    named = [
        log | {"Class": np.full(len(log["Type"]), name), "Asset": np.char.add(name, log["Asset"])}
        for name, log in logs.items()
    ]
    return {title: np.concatenate([log[title] for log in named]) for title in named[0]}
