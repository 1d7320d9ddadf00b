"""`relaylib schemes`: the built-in protocols."""

import argparse

from .._schemes.base import AdaptiveScheme, FixedPowerScheme
from .._schemes.builtin import SCHEMES

_KINDS = {
    AdaptiveScheme: "Schemes that know the gains, and so can control their power:",
    FixedPowerScheme: "Fixed-power schemes:",
}


def main(arguments: argparse.Namespace) -> None:
    """List them by kind."""
    for kind, heading in _KINDS.items():
        print(heading)
        for scheme in SCHEMES.values():
            if isinstance(scheme, kind):
                print(f"  {scheme.name:<14}{scheme.summary}")
