"""Integrands and samples with known laws, for the direct tests of the adaptive sampler's parts."""

import numpy as np
from scipy import special

from relaylib._channels.config.family import as_channel
from relaylib._sampling.adaptive.integrands import Integrands
from relaylib._sampling.adaptive.population import Population, Sample


def integrands(function, links, snr_db=(0,)):
    """Of `function(snr, **links)`, which gets easier at a lower SNR."""

    def sizes(fades, parameters):
        return np.array([function(10 ** (db / 10), **fades) for db in parameters[:, 0]])

    parameters = np.array([[db, 0.0] for db in snr_db])
    return Integrands(as_channel({"links": links}), sizes, parameters, [np.array([-1.0, 0])])


def below(level, entries, count, rng):
    """Rayleigh gains given that their sum is below the level: a truncated gamma times Dirichlet."""
    total = special.gammaincinv(entries, rng.random(count) * special.gammainc(entries, level))
    return rng.dirichlet(np.ones(entries), count).T * total


def population_at(family, gains, rng):
    """Equal particles of the first integrand, at Rayleigh gains in shape (coordinate, draw)."""
    count = gains.shape[1]
    sample = Sample.independent(np.expm1(gains), np.full(count, 1 / count), rng)
    return Population.of(family.target(0), family.channel.coordinates, sample)
