"""First passage against closed forms."""

import cmath
import math
from collections.abc import Iterator
from pathlib import Path

import pyjacobi as pj

from .suite import Results, Row, Section


def section(reference: Path, full: bool) -> Section:
    def rows(_: Results) -> Iterator[Row]:
        for x, c_squared in ((0.25, 1.0), (0.9, 0.16), (1 / 2000, 1 / 2000)):
            yield from _neutral_drift(x, c_squared)
        for a, b, c, upper, x, discount in (
            (1.0, 0.6, 0.4, 0.9, 0.5, 0.3),
            (1.0, 0.6, 0.4, 0.7, 0.0, 2.0),
            (2.0, 0.5, 0.5, 0.8, 0.3, 0.01),
            (0.2, 0.4, 0.8, 0.95, 0.2, 5.0),  # k and m are complex
        ):
            passage = pj.first_passage(pj.JacobiProcess(a, b, c), x, math.inf, upper=upper, tol=1e-10)
            exact = laplace_transform(a, b, c, discount, x) / laplace_transform(a, b, c, discount, upper)
            name = f"E exp(-{discount} tau): a {a}, b {b}, c {c}, from {x} to {upper}"
            yield Row(name, exact, passage.discounted(discount), 1e-10, "hypergeometric series")
        for scaled in (-100, -10, -1e-6, 1, 100, 2e3, 1e6):
            for size in (1e7, 1e9):
                yield from _kimura(size, scaled)

    return Section({}, rows)


def _neutral_drift(x: float, c_squared: float) -> Iterator[Row]:
    process = pj.JacobiProcess(0, 0, math.sqrt(c_squared))
    passage = pj.first_passage(process, x, math.inf)
    exit_time = -2 / c_squared * (x * math.log(x) + (1 - x) * math.log1p(-x))
    fixation_time = -2 / c_squared * (1 - x) * math.log1p(-x) / x
    name = f"a = b = 0, x {x:g}, c^2 {c_squared:g}"
    yield Row(f"{name}: P(upper first)", x, passage.p_upper, 1e-10 * x, "martingale")
    yield Row(
        f"{name}: the same by marching", x, pj.first_passage(process, x, 40 / c_squared).p_upper, 1e-7, "martingale"
    )
    yield Row(f"{name}: mean exit time", exit_time, passage.mean_time(), 1e-10 * exit_time, "Kimura and Ohta")
    given_upper = passage.mean_time("upper")
    yield Row(f"{name}: mean time given fixation", fixation_time, given_upper, 1e-10 * fixation_time, "Kimura and Ohta")
    # Green's function is 2 (1 - x) / (1 - y) below the start and 2 x / y above it, over c^2.
    low, high = x / 3, (1 + x) / 2
    below, above = math.log1p(-low) - math.log1p(-x), math.log(high / x)
    stays = {
        "either": (1 - x) * below + x * above,
        "upper": (1 - x) / x * (below - (x - low)) + high - x,
        "lower": x - low + x / (1 - x) * (above - (high - x)),
    }
    for side, stay in stays.items():
        exact = 2 / c_squared * stay
        yield Row(f"{name}: sojourn, {side}", exact, passage.sojourn(low, high, side), 1e-7 * exact, "Kimura and Ohta")
    age = -2 / c_squared * (high * math.log(high) / (1 - high) + (1 - x) * math.log1p(-x) / x + 1)
    yield Row(f"{name}: mean age at {high:g}", age, passage.mean_age(high), 1e-7 * age, "Kimura and Ohta")


def _kimura(size: float, scaled: float) -> Iterator[Row]:
    """``scaled`` is 2 N s."""
    starts = {"one copy": 0.5 / size, "0.3": 0.3}
    passage = pj.first_passage(pj.wright_fisher(size, scaled / (2 * size)), list(starts.values()), math.inf)
    for (label, x), found in zip(starts.items(), passage.p_upper, strict=True):
        exact = math.expm1(-scaled * x) / math.expm1(-scaled)
        yield Row(f"N {size:g}, 2 N s {scaled:g}, from {label}: fixation", exact, found, 1e-8 * exact, "Kimura")


def laplace_transform(a: float, b: float, c: float, discount: float, x: float) -> float:
    """2F1(k, m; 2b/c^2; x) with k + m = 2a/c^2 - 1 and k m = 2 discount/c^2, by its series: SciPy's needs real k, m."""
    total = 2 * a / c**2 - 1
    k = (total + cmath.sqrt(total**2 - 8 * discount / c**2)) / 2
    terms = [1.0]
    while abs(terms[-1]) > 1e-18 * terms[0] or len(terms) < 50:
        n = len(terms) - 1
        terms.append(terms[-1] * ((k + n) * (total - k + n)).real * x / ((2 * b / c**2 + n) * (n + 1)))
    return math.fsum(terms)
