"""The incomplete gamma function Q(a, z) = 1 - P(a, z), where SciPy's underflows or is slow.

Far out, Q is Legendre's continued fraction. Near zero, P is Kummer's series:

    Q(a, z) = z^a exp(-z) / gamma(a) / (z + 1 - a - 1 (1 - a) / (z + 3 - a - 2 (2 - a) / (z + 5 - a - ...)))
    P(a, z) = z^a exp(-z) / gamma(a + 1) * sum over n of z^n / ((a + 1) ... (a + n))
"""

import numpy as np

from optim.arrays import Floats

SERIES_REACH = 8
_TERMS = 42  # derived: up to that z, the last term z^n / n! is about 1e-16 of the sum
_UNDERFLOWING_LOG = -600  # Q loses digits soon after
_LAST_INVERTIBLE_HAZARD = 705  # exp of minus this is nearly the smallest normal float
_EARLY_HAZARD = 0.5  # up to which P is the smaller of the two, roughly
_FRACTION_DEPTH = 9  # derived: where Q nearly underflows, level k gains a factor of 1200 / k or more
_NEWTON_STEPS = 5


def log_upper(a: Floats, z: Floats) -> Floats:
    """log Q(a, z)."""
    from scipy.special import gammainc, gammaincc, gammaln

    a, z = np.broadcast_arrays(a, z)
    result = np.empty(z.shape)
    early = z < a + 1
    result[early] = np.log1p(-gammainc(a[early], z[early]))
    result[~early] = np.log(gammaincc(a[~early], z[~early]))
    far = (result < _UNDERFLOWING_LOG) & np.isfinite(z)
    if far.any():
        a = a[far]
        z = z[far]
        tail = np.zeros_like(z)
        for k in range(_FRACTION_DEPTH, 0, -1):
            tail = k * (k - a) / (z + 2 * k + 1 - a - tail)
        result[far] = a * np.log(z) - z - gammaln(a) - np.log(z + 1 - a - tail)
    return result


def inverse_log_upper(a: Floats, hazard: Floats) -> Floats:
    """The z at which log Q(a, z) = -hazard. Both have the same shape."""
    from scipy.special import gammainccinv, gammaincinv

    z = np.empty(hazard.shape)
    early = hazard < _EARLY_HAZARD
    z[early] = gammaincinv(a[early], -np.expm1(-hazard[early]))
    z[~early] = gammainccinv(a[~early], np.exp(-hazard[~early]))
    far = hazard > _LAST_INVERTIBLE_HAZARD
    if far.any():
        a = a[far]
        hazard = hazard[far]
        guess = hazard + a + np.sqrt(2 * a * hazard)
        for _ in range(_NEWTON_STEPS):
            hazard_rate = 1 - (a - 1) / guess  # nearly, out here
            guess += (hazard + log_upper(a, guess)) / hazard_rate
        z[far] = guess
    return z


def kummer_series(a: Floats, z: Floats) -> Floats:
    """P(a, z) gamma(a + 1) / z^a for z up to SERIES_REACH, summed as one fraction."""
    numerator = np.ones_like(z)
    denominator = np.ones_like(z)
    factor = a + _TERMS
    for _ in range(_TERMS):
        denominator *= factor
        numerator *= z
        numerator += denominator
        factor -= 1
    return np.exp(-z) * numerator / denominator
