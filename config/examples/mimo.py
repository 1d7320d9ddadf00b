"""One hop of a half-duplex relay: two antennas share the power snr, for half the time."""

import numpy as np


def bits(snr, h):
    """Half the log-determinant."""
    h = np.moveaxis(h, -1, 0)
    return np.linalg.slogdet(np.eye(2) + snr / 2 * h @ h.conj().mT)[1] / np.log(4)
