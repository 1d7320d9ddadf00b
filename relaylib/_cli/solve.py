"""`relaylib solve`: the optimal allocation for three gains and a rate."""

import argparse
import json
import math
from dataclasses import asdict

from .._schemes.solve import allocate, required_rnsnr
from .._util.errors import RelaylibError
from .._util.inputs import located, parse_number

_MEANINGS = {
    "rnsnr": "least rate-normalised SNR, linear",
    "snr": "total energy over N0 W, linear",
    "listen_time": "share of the slot in which the relay listens",
    "direct_bits_1": "bit/s/Hz sent directly, first sub-slot",
    "relay_bits": "bit/s/Hz sent through the relay",
    "direct_bits_2": "bit/s/Hz sent directly, second sub-slot",
    "source_direct_1": "source power for the direct flow, first sub-slot",
    "source_relay_1": "source power towards the relay, first sub-slot",
    "source_direct_2": "source power for the direct flow, second sub-slot",
    "source_relay_2": "source power for the in-phase copy, second sub-slot",
    "relay_power": "relay power, second sub-slot",
}


def main(arguments: argparse.Namespace) -> None:
    """Print a table, or JSON."""
    given = {
        key: located(key, parse_number, getattr(arguments, key))
        for key in ("rate_bits", "sd", "sr", "rd")
    }
    allocation = allocate(arguments.scheme, **given)
    found = {"rnsnr": required_rnsnr(arguments.scheme, **given), "snr": allocation.snr}
    values = {key: float(value) for key, value in (found | asdict(allocation)).items()}
    if not all(map(math.isfinite, values.values())):
        raise RelaylibError(
            "no finite power carries this rate: both paths to the destination are cut."
        )
    if arguments.json:
        print(json.dumps({"scheme": arguments.scheme.lower()} | given | values, indent=2))
        return
    for key, value in values.items():
        print(f"{key:<17}{value:>12.6g}  {_MEANINGS[key]}")
    print("Powers are over N0 W, while their sub-slot lasts.")
