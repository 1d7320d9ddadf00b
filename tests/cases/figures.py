"""Whole figures of the kinds that public scripts draw, and the script that each replaces.

A *script* calls the function at every point of the grid, on one shared set of plain draws.
"""

import inspect
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import relaylib

_BATCH = 5000


def _grid(parameters):
    return [
        dict(zip(parameters, values, strict=True))
        for values in itertools.product(*parameters.values())
    ]


def _plain_draws(channel, values, rng):
    """For the keys that these figures use."""
    found, m = {}, channel.get("m", 1)
    for name, keys in channel["links"].items():
        extent = keys.get("shape", [keys["count"]] if "count" in keys else [])
        shape, mean = [values.get(n, n) for n in extent] + [_BATCH], keys.get("mean_gain", 1)
        if channel.get("complex"):
            scatter = rng.standard_normal(shape) + 1j * rng.standard_normal(shape)
            found[name] = scatter * (mean / 2) ** 0.5
        else:
            found[name] = rng.gamma(m, mean / m, shape)
    return found


class Figure(NamedTuple):
    """One call of the library. `draws` are those of its script."""

    analysis: str
    function: Callable
    snr_db: range
    channel: dict
    parameters: dict | None = None
    draws: int = 10**6

    @property
    def is_probability(self):
        return self.analysis in ("outage", "error_rate")

    def run(self, **keys):
        keys = {"snr_db": self.snr_db, "parameters": self.parameters} | keys
        if self.analysis == "outage":
            keys["rate_bits"] = 1
        return getattr(relaylib, self.analysis)(self.function, channel=self.channel, **keys)

    def script(self, share=1.0):
        """Means by the parameters' values, the SNR and the output, from this share of its draws."""
        rng, sums = np.random.default_rng(0), {}
        taken, parameters = inspect.signature(self.function).parameters, self.parameters or {}
        batches = max(round(self.draws * share / _BATCH), 1)
        inner = _grid({name: grid for name, grid in parameters.items() if name in taken})
        outer = _grid({name: grid for name, grid in parameters.items() if name not in taken})
        for of_channel, _ in itertools.product(outer, range(batches)):
            links = _plain_draws(self.channel, of_channel, rng)
            for own, snr_db in itertools.product(inner, self.snr_db):
                snr = {"snr": 10 ** (snr_db / 10)} if "snr" in taken else {}
                got = self.function(**links, **own, **snr)
                for output, values in got.items() if isinstance(got, dict) else [(None, got)]:
                    key = (*(of_channel | own).items(), ("snr_db", snr_db)), output
                    sums[key] = sums.get(key, 0) + values.mean() / batches
        return sums


def antenna_selection(snr, up, down):
    """The best relay, where each hop takes the better of two antennas and combines two."""

    def hop(g):
        return np.maximum(g[0] + g[1], g[2] + g[3])

    return snr * np.minimum(hop(up), hop(down)).max(axis=0) < 15


def best_af(snr, sd, sr, rd):
    return snr * sd + (snr * sr * snr * rd / (snr * sr + snr * rd + 1)).max(axis=0) < 3


def harvesting(near, far, hop, split, pause):
    """A near user harvests energy, and relays for a far one."""
    heard = 0.55 * (1 - split) * near / ((1 - split) * (0.45 * near + 0.1) + 1)
    direct = 0.55 * far / (0.45 * far + 1.1)
    relayed = 0.6 * (2 * pause / (1 - pause) + split) * near * hop
    best = np.minimum(heard, np.maximum(direct, relayed)).max(axis=0)
    return best < 4 ** (0.1 / (1 - pause)) - 1


def _amplitudes(sd, h, g):
    losses = np.array([[0.5], [0.2], [0.1], [0.15], [0.4]])
    return np.sqrt(sd), losses * np.sqrt(h * g).sum(axis=1) / 10


def surfaces(snr, sd, h, g):
    """No surface, all five, and the best of them."""
    direct, each = _amplitudes(sd, h, g)
    got = {"none": direct, "all": direct + each.sum(axis=0), "best": direct + each.max(axis=0)}
    return {name: snr * amplitude**2 < 1 for name, amplitude in got.items()}


def surfaces_rate(snr, sd, h, g):
    direct, each = _amplitudes(sd, h, g)
    return np.log2(1 + snr * (direct + each.sum(axis=0)) ** 2)


def two_hop_capacity(snr, first, second):
    h = np.moveaxis(second, -1, 0) @ np.moveaxis(first, -1, 0) / 4
    return np.linalg.slogdet(np.eye(6) + snr / 6 * h.conj().swapaxes(1, 2) @ h)[1] / np.log(2)


def ofdm_bits(snr, taps):
    return relaylib.bit_error(snr * abs(np.fft.fft(taps, 64, axis=0)) ** 2, "bpsk").mean(axis=0)


def noma(snr, near, far, share):
    """Two users with two antennas each. The near one first removes the far one's signal."""

    def hears_far(gain):
        return (1 - share) * snr * gain / (share * snr * gain + 1) >= 1

    near, far = near.sum(axis=0), far.sum(axis=0)
    return {"near": ~hears_far(near) | (share * snr * near < 3), "far": ~hears_far(far)}


def elements(snr, h, g):
    """One surface with ideal phases, and no direct link."""
    return snr * np.sqrt(h * g).sum(axis=0) ** 2 < 1


def secrecy(snr, main, taps, leak):
    """The best of three antennas, against two eavesdroppers whose SNR is fixed."""
    return (1 + snr * main.max(axis=0)) / (1 + leak * taps.max(axis=0)) < 2


def zero_forcing(snr, h):
    """The first of two streams."""
    first, second = h[:, 0], h[:, 1]
    along = abs((first * second.conj()).sum(axis=0)) ** 2 / (abs(second) ** 2).sum(axis=0)
    return snr * ((abs(first) ** 2).sum(axis=0) - along) < 3


def combined_bits(snr, branch):
    return relaylib.bit_error(snr * branch.sum(axis=0), "bpsk")


def sum_rates(snr, near, far, other, share):
    """Two users' sum rate beside three interferers, superposed and in turns."""
    near, far = (snr * gain / (1 + other.sum(axis=0)) for gain in (near, far))
    superposed = np.log2((1 + share * near) * (1 + far) / (1 + share * far))
    return {"noma": superposed, "oma": share * np.log2(1 + near) + (1 - share) * np.log2(1 + far)}


def _links(**links):
    return {"links": links}


_SURFACES = {"fading": "nakagami", "m": 3} | _links(
    sd={}, h={"shape": [5, 25]}, g={"shape": [5, 25]}
)
_TENTHS = [n / 10 for n in range(1, 10)]
_SHARES = [0.1, 0.2, 0.3, 0.4]
FIGURES = {
    "antenna_selection": Figure(
        "outage",
        antenna_selection,
        range(5, 26),
        _links(up={"shape": [4, "relays"]}, down={"shape": [4, "relays"]}),
        {"relays": [1, 2, 3, 4]},
    ),
    "best_af": Figure(
        "outage",
        best_af,
        range(31),
        _links(sd={}, sr={"count": "relays"}, rd={"count": "relays"}),
        {"relays": [1, 2, 4, 8]},
    ),
    "harvesting": Figure(
        "outage",
        harvesting,
        range(1),
        _links(near={"count": 3, "mean_gain": 37}, far={"count": 3}, hop={"mean_gain": 3}),
        {"split": _TENTHS, "pause": _TENTHS},
    ),
    "surfaces": Figure("outage", surfaces, range(-15, 16), _SURFACES),
    "surfaces_rate": Figure("ergodic_rate", surfaces_rate, range(-15, 16), _SURFACES, draws=10**4),
    "two_hop_capacity": Figure(
        "ergodic_rate",
        two_hop_capacity,
        range(0, 31, 3),
        {"complex": True} | _links(first={"shape": [16, 6]}, second={"shape": [9, 16]}),
        draws=10**4,
    ),
    "ofdm_bits": Figure(
        "error_rate",
        ofdm_bits,
        range(0, 31, 5),
        {"complex": True} | _links(taps={"count": 4, "mean_gain": 0.25}),
    ),
    "noma": Figure(
        "outage",
        noma,
        range(0, 41, 2),
        _links(near={"count": 2, "mean_gain": 4}, far={"count": 2, "mean_gain": 0.5}),
        {"share": _SHARES},
    ),
    "elements": Figure(
        "outage",
        elements,
        range(-40, 11, 2),
        _links(h={"count": "count"}, g={"count": "count"}),
        {"count": [8, 16, 32, 64]},
    ),
    "secrecy": Figure(
        "outage",
        secrecy,
        range(0, 51, 2),
        {"fading": "nakagami", "m": 2} | _links(main={"count": 3}, taps={"count": 2}),
        {"leak": [1, 3, 10]},
    ),
    "zero_forcing": Figure(
        "outage",
        zero_forcing,
        range(0, 41, 4),
        {"complex": True} | _links(h={"shape": ["antennas", 2]}),
        {"antennas": [2, 3, 4]},
    ),
    "combined_bits": Figure(
        "error_rate",
        combined_bits,
        range(0, 31, 2),
        {"fading": "nakagami", "m": 2} | _links(branch={"count": "branches"}),
        {"branches": [1, 2, 4]},
    ),
    "sum_rates": Figure(
        "average",
        sum_rates,
        range(0, 41, 2),
        _links(near={"mean_gain": 4}, far={"mean_gain": 0.5}, other={"count": 3}),
        {"share": _SHARES},
        draws=10**5,
    ),
}
