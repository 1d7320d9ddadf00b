"""A receiver switches to the best of several ports along a line. The source sends at snr."""

import numpy as np
from scipy.special import j0


def jakes(ports, wavelengths):
    """The correlation of the ports, when scatter comes from all around."""
    place = np.linspace(0, wavelengths, ports)
    return j0(2 * np.pi * (place[:, None] - place))


def bits(snr, port):
    """The rate at the best port."""
    return np.log2(1 + snr * port.max(axis=0))
