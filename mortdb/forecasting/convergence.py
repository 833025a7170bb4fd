"""From each age's recent improvement to a long-term rate, as in the scale MP-2020."""

from collections.abc import Sequence

import numpy as np

from mortdb.arrays import Floats, Ints

# The long-term rate of a population whose own past says nothing, and how far one's may be from it.
USUAL_RATE, USUAL_SPREAD = 0.02, 0.002
_FADING_AGES = (85, 110)


def remaining(share_of_period: Floats) -> Floats:
    """1 − 3u² + 2u³: from 1 to 0, and level at both ends."""
    u = np.clip(share_of_period, 0, 1)
    return 1 - 3 * u**2 + 2 * u**3


def fading(ages: Ints) -> Floats:
    """The share of a long-term rate that each age gets: all of it to 85, and none at 110."""
    return np.interp(ages, _FADING_AGES, [1.0, 0.0])


def converge(recent: Floats, long_term: Floats, period: int, years: int) -> Floats:
    """The improvement by age, in each of the next `years`.

    It is the mean of two paths. One follows the age, and takes `period` years. The other follows
    the generation, and takes twice as long, towards the rate of the age that it then has.
    """
    x, s = np.arange(len(recent))[:, None], np.arange(1, years + 1)
    along_age = long_term[x] + (recent - long_term)[x] * remaining(s / period)
    start = (x - s).clip(0)
    target = long_term[(x + (2 * period - s).clip(0)).clip(max=len(recent) - 1)]
    along_cohort = target + (recent[start] - target) * remaining(s / (2 * period))
    return (along_age + along_cohort) / 2


def long_term_rates(ages: Ints, past: Sequence[Floats], variances: Sequence[float]) -> Floats:
    """The populations' median `past` improvement by age, drawn towards the usual rate.

    Their own past counts for more, the steadier it has been: `variances` are those of its mean.
    """
    variance = float(np.mean(variances))
    credibility = USUAL_SPREAD**2 / (USUAL_SPREAD**2 + variance)
    own = np.median(past, axis=0).clip(0)
    return credibility * own + (1 - credibility) * USUAL_RATE * fading(ages)
