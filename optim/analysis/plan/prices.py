"""What a failure and a service cost, and how well the jobs in a log tell that."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optim import limits
from optim.arrays import Floats
from optim.errors import InputError, located
from optim.fitting.options import as_finite
from optim.fitting.records import Jobs
from optim.inputs.option import Option
from optim.spelling import mention, option_name

OPTIONS = (
    Option("cost", "COLUMN", "what each job cost"),
    Option("cost_failure", "X", "the price of a failure, in place of the mean of those rows"),
    Option("cost_service", "X", "likewise, of a service"),
    Option("down_cost", "X", "added to a job for each unit of time until it is back in service"),
    Option("mode", "COLUMN", "failure modes, each of which is fitted and priced alone"),
)
_WIDEST_FACTOR = 10.0  # tuned: by which a drawn price may differ from the mean of a few jobs


class Tariff(NamedTuple):
    """What the user has said of prices. Those of a job are None where the log is to tell."""

    failure: float | None
    service: float | None
    downtime: float

    @classmethod
    def of(cls, options: Mapping[str, object]) -> "Tariff":
        failure, service, downtime = (_price(options, key) for key in ("cost_failure", "cost_service", "down_cost"))
        if options.get("cost") is None and None in (failure, service):
            ways = f"{mention('cost')}, or give both {mention('cost_failure')} and {mention('cost_service')}"
            raise InputError(f"a plan needs prices. Name the column of each job's cost with {ways}.")
        if 0 in (failure, service) and not downtime:
            raise InputError("a job that costs nothing leaves no best interval. Give a price above 0, however small.")
        if downtime and options.get("back") is None:
            raise InputError(f"{mention('down_cost')} needs the end of each stop. Name it with {mention('back')}.")
        return cls(failure, service, downtime or 0.0)


@dataclass(frozen=True)
class Price:
    mean: float  # nan where nothing tells it
    error: float = 0.0  # the standard error of the mean
    jobs: float = 0  # that it is the mean of

    def draws(self, shares: Floats) -> Floats:
        """Means that the jobs leave open: Student's t, in the logarithm so that they stay positive."""
        from scipy.special import stdtrit

        if not self.error or self.mean <= 0:
            return np.full(len(shares), self.mean)
        farthest = math.log(_WIDEST_FACTOR)
        deviations = stdtrit(self.jobs - 1, shares) * self.error / self.mean
        return self.mean * np.exp(np.clip(deviations, -farthest, farthest))


def price_of(jobs: Jobs, given: float | None, down_cost: float) -> Price:
    """Of these jobs, all failures or all services. One that counts as two failures is two jobs."""
    counted = jobs.alike * np.maximum(jobs.failures, 1)
    lost = down_cost * jobs.downtime
    if given is not None:
        if not counted.sum():
            return Price(given)
        paid = given * np.maximum(jobs.failures, 1) + lost
        return _mean(paid, jobs.alike, counted)
    is_priced = ~np.isnan(jobs.cost)
    if not counted[is_priced].sum():
        return Price(math.nan)
    mean_lost = (jobs.alike * lost).sum() / counted.sum()  # a job without a cost still tells of its stop
    priced = _mean((jobs.cost + lost)[is_priced], jobs.alike[is_priced], counted[is_priced])
    mean_cost = (jobs.alike * jobs.cost)[is_priced].sum() / counted[is_priced].sum()
    return Price(float(mean_cost + mean_lost), priced.error, priced.jobs)


def _mean(paid: Floats, alike: Floats, counted: Floats) -> Price:
    jobs = float(alike.sum())
    mean = float((alike * paid).sum() / counted.sum())
    if jobs < 2 or np.ptp(paid * alike / np.maximum(counted, 1)) == 0:
        return Price(mean, 0.0, jobs)
    deviations = paid - mean * counted / np.maximum(alike, 1)
    error = math.sqrt((alike * deviations**2).sum() * jobs / (jobs - 1)) / counted.sum()
    return Price(mean, float(error), jobs)


def _price(options: Mapping[str, object], key: str) -> float | None:
    if options.get(key) is None:
        return None
    with located(option_name(key)):
        price = as_finite(options[key])
        if price < 0:
            raise InputError(f"{price:g} is negative. Give a price of 0 or more.")
        if price > limits.MAGNITUDE:
            raise InputError(f"{price:g} is past the limit of {limits.MAGNITUDE:g}. Take a larger unit.")
    return price
