"""The normal inverse Gaussian law: a normal whose variance is itself random, for heavy tails."""

from dataclasses import dataclass

import numpy as np

from mortdb.arrays import Floats


@dataclass(frozen=True)
class Nig:
    alpha: float
    beta: float
    delta: float
    mu: float

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
        variance = rng.wald(
            self.delta / np.sqrt(self.alpha**2 - self.beta**2), self.delta**2, shape
        )
        return self.mu + self.beta * variance + np.sqrt(variance) * rng.standard_normal(shape)


def fit_nig(sample: Floats) -> Nig | None:
    """By moments, then by likelihood. None if the tails are too light for any such law."""
    from scipy import stats

    scale, skewness, kurtosis = sample.std(), stats.skew(sample), stats.kurtosis(sample)
    if not kurtosis > 0:
        return None
    # The moments need 3 kurtosis > 5 skewness²; a milder skew still serves to start from.
    skewness = np.sign(skewness) * min(abs(skewness), np.sqrt(kurtosis / 2))
    zeta = 9 / (3 * kurtosis - 4 * skewness**2)
    rho = skewness * np.sqrt(zeta) / 3
    a, delta = zeta / np.sqrt(1 - rho**2), np.sqrt(zeta * (1 - rho**2))
    standard = (sample - sample.mean()) / scale
    with np.errstate(all="ignore"):
        a, b, mu, delta = stats.norminvgauss.fit(
            standard, a, a * rho, loc=-rho * np.sqrt(zeta), scale=delta
        )
    delta *= scale
    return Nig(a / delta, b / delta, delta, sample.mean() + scale * mu)
