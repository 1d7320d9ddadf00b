"""A link that is more than independent power gains: complex, shaped, correlated or an estimate."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._util.errors import RelaylibError
from ..._util.gains import Extent, axes
from ..channel import Link, Quantity
from ..coordinates import Part
from ..laws.law import Absent, FadingLaw
from ..laws.lognormal import Lognormal
from ..laws.steady import Steady
from ..plain import each_law, plain_identity
from .correlation import Correlation, plain_array
from .entries import Entries, k_factor
from .scatter import Scatter, rayleigh_gains
from .systems import Gaussian


def check_gaussian(laws: tuple[FadingLaw, ...]) -> None:
    """Refuse laws that have no Gaussian scatter to correlate."""
    present = {law for law in laws if not isinstance(law, Absent)}
    others = [law for law in present if not isinstance(law, Lognormal)]
    for law in others:
        if rayleigh_gains(law) is None:
            others_named = {"own": "a law of your own", Steady.name: "a link that does not fade"}
            found = others_named.get(law.name, f"{law.name} fading")
            if law.name == "nakagami":
                found += f" with m = {law.gamma_shape:g}"
            raise RelaylibError(
                f"correlation and estimates are not defined for {found}. Use rayleigh, rician, "
                "lognormal, or nakagami with a whole m."
            )
    if 0 < len(others) < len(present):
        raise RelaylibError(
            "lognormal entries are correlated by their decibels and the others by their scatter, "
            "so one link cannot have both. Make them two links."
        )


def scatter_numbers(laws: tuple[FadingLaw, ...]) -> int:
    """How many real numbers the scatter of these entries has."""
    if any(isinstance(law, Lognormal) for law in laws):
        return len(laws)
    return 2 * len(laws) * max(rayleigh_gains(law) or 1 for law in laws)


@dataclass(frozen=True, kw_only=True)
class Signal(Quantity):
    """Such a link.

    Attributes:
        laws: One for each entry, row by row.
        size: Its count or its shape.
        is_complex: Whether it arrives as a coefficient.
        los_phase: For each entry the phase of its line of sight, or nothing if all are 0.
        correlations: Between the rows, and between the columns. A count is a single column.
        lineage: For an estimate, the chain of links from the true one to itself, each with its
            correlation to the one before.
    """

    laws: tuple[FadingLaw, ...]
    size: Extent = None
    is_complex: bool = False
    los_phase: tuple[float, ...] = ()
    correlations: tuple[Correlation | None, Correlation | None] = (None, None)
    lineage: tuple[tuple[str, float], ...] = ()

    @classmethod
    def of(cls, link: Link) -> "Signal":
        """Any link in this form."""
        if isinstance(link, Signal):
            return link
        assert not isinstance(link, Quantity)
        return cls(laws=each_law(link), size=len(link) if isinstance(link, tuple) else None)

    def simplest(self) -> Link:
        """Plain laws, if they say as much. Samplers may scale those, so none may be steady."""
        if any(isinstance(law, Steady) for law in self.laws):
            return self
        if self.is_complex or self.lineage or any(self.correlations) or len(axes(self.size)) > 1:
            return self
        simplest = {law: law.simplest() for law in set(self.laws)}
        laws = tuple(simplest[law] for law in self.laws)
        return laws if self.size else laws[0]

    @property
    def extent(self) -> Extent:
        """Its count or its shape."""
        return self.size

    @property
    def is_gain(self) -> bool:
        """Whether it arrives as a power gain."""
        return not self.is_complex

    @property
    def numbers(self) -> int:
        """Two for each Gaussian coefficient that it is made of, or else for each complex entry."""
        own = len(self.laws) * (2 if self.is_complex else 1)
        return (
            max(own, scatter_numbers(self.laws)) if self.lineage or any(self.correlations) else own
        )

    @property
    def origin(self) -> str | None:
        """For an estimate, the true link."""
        return self.lineage[0][0] if self.lineage else None

    def alone(self) -> Link:
        """An estimate by itself is a link like any other."""
        return replace(self, lineage=()).simplest()

    def part(self, members: Mapping[str, Link]) -> Part:
        """The part that it forms with its estimates, or with the link that it estimates."""
        signals = {name: Signal.of(link) for name, link in members.items()}
        signals = dict(sorted(signals.items(), key=lambda item: len(item[1].lineage)))
        for name, signal in signals.items():
            if (signal.laws, signal.size, signal.correlations) != (
                self.laws,
                self.size,
                self.correlations,
            ):
                raise RelaylibError(
                    f"{name} and its estimates no longer have one law. Give them all anew."
                )
        shape = axes(self.size)
        los_phase = np.array(self.los_phase or [0.0] * len(self.laws))
        is_matrix = self.is_complex and len(shape) == 2 and min(shape) > 1
        gaussian = all(rayleigh_gains(law) == 1 for law in self.laws)
        part: Part
        if len(signals) == 1 and not any(self.correlations) and not (is_matrix and gaussian):
            (name,) = signals
            part = Entries(name, self.laws, shape, los_phase if self.is_complex else None)
        else:
            # Two members are correlated by the steps that lead from one to the other.
            paths = [set(signal.lineage[1:]) for signal in signals.values()]
            kinship = [[math.prod(rho for _, rho in sorted(a ^ b)) for b in paths] for a in paths]
            kinds = {name: signal.is_complex for name, signal in signals.items()}
            part = Gaussian(
                Scatter(
                    kinds, np.array(kinship, float), self.laws, shape, los_phase, self.correlations
                )
            )
        part.modules |= {__name__}
        return part

    def identity(self) -> dict[str, Any]:
        """Its law's keys, or a list of laws if its entries differ, and then its own keys."""
        runs = plain_identity(self.laws)
        found = self.laws[0].identity() if len(runs) == 1 else {"fading": "mixed", "laws": runs}
        rows, columns = (c.identity() if c else 0.0 for c in self.correlations)
        correlation = rows
        if isinstance(self.size, tuple):
            found["shape"], correlation = list(self.size), {"rows": rows, "columns": columns}
        elif self.size:
            found["count"] = self.size
        if self.is_complex:
            found["complex"] = True
        if self.los_phase and any(k_factor(law) or isinstance(law, Steady) for law in self.laws):
            found["los_phase"] = plain_array(np.array(self.los_phase))
        if any(self.correlations):
            found["correlation"] = correlation
        if self.lineage:
            found["estimate_of"] = [name for name, _ in self.lineage[:-1]]
            found["estimate_correlation"] = [rho for _, rho in self.lineage[1:]]
        return found
