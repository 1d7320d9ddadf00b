"""Integrands and samples with known laws, for the direct tests of the adaptive sampler's parts."""

import numpy as np

from relaylib._channels.config.family import as_channel
from relaylib._sampling.adaptive.integrands import Integrands
from relaylib._sampling.adaptive.population import Population, Sample


def integrands(function, links, snr_db=(0,)):
    """Of `function(snr, **links)`, which gets easier at a lower SNR."""

    def sizes(fades, parameters):
        return np.array([function(10 ** (db / 10), **fades) for db in parameters[:, 0]])

    parameters = np.array([[db, 0.0] for db in snr_db])
    return Integrands(as_channel({"links": links}), sizes, parameters, [np.array([-1.0, 0])])


def sample_at(gains, rng, mean=1.0):
    """Rayleigh gains in shape (coordinate, draw), as equal draws of an event of this mean."""
    count = gains.shape[1]
    return Sample.independent(np.expm1(gains), np.full(count, mean / count), rng)


def population_at(family, gains, rng):
    """Particles of the first integrand."""
    return Population.of(family.target(0), family.channel.coordinates, sample_at(gains, rng))
