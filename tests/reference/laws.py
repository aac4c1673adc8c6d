"""The textbook effectiveness of each arrangement, in as many digits as it needs."""

import mpmath as mp


def _counterflow(n, r):
    return n / (1 + n) if r == 1 else (1 - mp.exp(-n * (1 - r))) / (1 - r * mp.exp(-n * (1 - r)))


def _unmixed(n, r):
    total, terms, below = mp.mpf(0), [mp.exp(-n), mp.exp(-r * n)], [0, 0]
    for order in range(1, int(abs(r * n) + 14 * mp.sqrt(abs(r * n)) + 60)):
        below = [below[0] + terms[0], below[1] + terms[1]]
        total += (1 - below[0]) * (1 - below[1])
        terms = [terms[0] * n / order, terms[1] * r * n / order]
    return total / (r * n)


def _shells(n, r, shells):
    root = mp.sqrt(1 + r * r)
    one = 2 / (1 + r + root * mp.coth(n / shells * root / 2))
    if r == 1:
        return shells * one / (1 + (shells - 1) * one)
    z = ((1 - one * r) / (1 - one)) ** shells
    return (z - 1) / (z - r)


def exact(n, r, arrangement, shells=1):
    n, r = mp.mpf(n), mp.mpf(r)
    if arrangement == "arithmetic":
        return n / (1 + n * (1 + r) / 2)
    if n == 0 or r == 0:
        return 1 - mp.exp(-n)
    return {
        "counterflow": lambda: _counterflow(n, r),
        "parallel": lambda: (1 - mp.exp(-n * (1 + r))) / (1 + r),
        "crossflow": lambda: _unmixed(n, r),
        "crossflow_mixed": lambda: 1 / (1 / (1 - mp.exp(-n)) + r / (1 - mp.exp(-r * n)) - 1 / n),
        "crossflow_cmin_mixed": lambda: 1 - mp.exp(-(1 - mp.exp(-r * n)) / r),
        "crossflow_cmax_mixed": lambda: (1 - mp.exp(-r * (1 - mp.exp(-n)))) / r,
        "shell_and_tube": lambda: _shells(n, r, shells),
    }[arrangement]()


def effectiveness(n, r, arrangement, shells=1, digits=90):
    with mp.workdps(digits):
        return float(exact(min(n, 1e30), r, arrangement, shells))
