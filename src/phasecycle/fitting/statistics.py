"""P-values, quantiles and roots.

SciPy has all of these, and the tests compare with it. They are written out because importing
``scipy.special`` takes longer than reading and fitting a table does.
"""

import math
from collections.abc import Callable
from functools import cache

CONFIDENCE = 0.95
FALSE_ALARM = 1e-3  # the p-value below which one test flags a fit

_AS_GOOD_AS_INFINITE = 1e9  # degrees of freedom


def incomplete_beta(a: float, b: float, x: float) -> float:
    """The regularised incomplete beta function, by its continued fraction (DLMF 8.17.22)."""
    if not 0 < x < 1:
        return float(x >= 1)
    if x > (a + 1) / (a + b + 2):
        return 1 - incomplete_beta(b, a, 1 - x)
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    value, upper, lower = 1.0, 1.0, 0.0
    for step in range(1, 100_000):
        m = step // 2
        factor = -(a + m) * (a + b + m) if step % 2 else m * (b - m)
        term = factor * x / ((a + step - 1) * (a + step))
        upper, lower = (1 + term / upper) or 1e-300, 1 / ((1 + term * lower) or 1e-300)
        value *= upper * lower
        if step % 2 and abs(upper * lower - 1) < 1e-14:
            break
    return math.exp(a * math.log(x) + b * math.log1p(-x) - log_beta) / (a * value)


def f_p_value(before: float, after: float, added: int, dof: float) -> float:
    """The F-test of ``added`` parameters that lower a sum of squares and leave ``dof``."""
    if dof < 1 or not after < before:
        return 1.0
    return incomplete_beta(dof / 2, added / 2, max(after, 0.0) / before)


def chi2_p_value(chi2: float, dof: int) -> float:
    """The probability of a larger χ², to about five digits."""
    return f_p_value(_AS_GOOD_AS_INFINITE + chi2, _AS_GOOD_AS_INFINITE, dof, _AS_GOOD_AS_INFINITE)


def normal_tail(z: float) -> float:
    """The probability that a standard normal variable exceeds ``z``."""
    return math.erfc(z / math.sqrt(2)) / 2


@cache
def t_quantile(dof: float, confidence: float = CONFIDENCE) -> float:
    """The half-width of a two-sided interval, in standard errors, by Student's t."""
    dof = min(dof, 1e7)

    def excess(log_t: float) -> float:
        p_value = f_p_value(dof + math.exp(2 * log_t), dof, 1, dof)
        return math.log(max(p_value, 1e-300) / (1 - confidence))

    return math.exp(find_root(excess, -3.0, 12.0, tolerance=1e-11))


def find_root(function: Callable[[float], float], a: float, b: float, *, tolerance: float) -> float:
    """A zero of ``function``, which has opposite signs at ``a`` and ``b`` (Ridders' method)."""
    at_a, at_b, root = function(a), function(b), math.inf
    for _ in range(100):
        middle = (a + b) / 2
        at_middle = function(middle)
        if not (size := math.sqrt(max(at_middle**2 - at_a * at_b, 0.0))):
            return middle
        previous, root = root, middle + (middle - a) * math.copysign(1, at_a) * at_middle / size
        if abs(root - previous) < tolerance or not (at_root := function(root)):
            break
        if at_middle * at_root < 0:
            a, at_a, b, at_b = middle, at_middle, root, at_root
        elif at_a * at_root < 0:
            b, at_b = root, at_root
        else:
            a, at_a = root, at_root
    return root
