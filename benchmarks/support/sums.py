"""The distribution of a sum of independent copies, by the fast Fourier transform."""

import numpy as np
from scipy import integrate


def risk_of_sum(distributions, copies, level, reach=4000.0, nodes=2**21):
    """The value at risk and shortfall of the sum of `copies` draws from each frozen scipy distribution.

    Each is rounded to a grid over [-reach, reach), and winsorised at a quarter of that range.
    """
    x = (np.arange(nodes) - nodes // 2) * (2 * reach / nodes)
    step, transform, beyond = x[1] - x[0], 1, 0.0
    for distribution in distributions:
        edges = np.append(x - step / 2, reach)
        cdf = np.where(np.abs(edges) < reach / 4, distribution.cdf(edges), edges > 0)
        transform = transform * np.fft.rfft(np.fft.ifftshift(np.diff(cdf))) ** copies
        beyond += copies * integrate.quad(lambda y, d=distribution: d.sf(1 / y) / y**2, 0, 4 / reach)[0]
    masses = np.fft.fftshift(np.fft.irfft(transform))
    value_at_risk = np.interp(level, np.maximum.accumulate(np.cumsum(masses)), x + step / 2)
    return value_at_risk, value_at_risk + (masses @ np.maximum(x - value_at_risk, 0) + beyond) / (1 - level)
