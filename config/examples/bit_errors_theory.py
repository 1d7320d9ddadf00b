"""The bit error rates, on Rayleigh links."""

import numpy as np
from scipy.integrate import quad
from scipy.special import erfcx, k1


def amplify_exact(snr):
    """The law of the relayed SNR z, against the slope in z of the mean over sd."""

    def density(z):
        root = 2 * np.sqrt(z * (z + 1)) / snr
        return (
            (1 - root * k1(root) * np.exp(-2 * z / snr)) * erfcx(np.sqrt(z + z / snr)) / np.exp(z)
        )

    return quad(density, 0, 50, epsabs=0, epsrel=1e-6)[0] / (2 * np.sqrt(snr * (1 + snr)))


def decode_exact(snr):
    """A wrong relay misleads half the time, and a right one gives two branches."""
    mu = np.sqrt(snr / (1 + snr))
    wrong = 1 / (2 * (1 + snr) * (1 + mu))
    return wrong / 2 + (1 - wrong) * wrong**2 * (2 + mu)
