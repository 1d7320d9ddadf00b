"""What every scheme provides."""

import math
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Protocol, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from .._util.code import module_digest
from .._util.gains import RELAY_LINKS, BoolArray, Fades, FloatArray, Gains
from .._util.units import LN_PER_DB, awgn_snr_db
from .relays import count_relays, each_relay

if TYPE_CHECKING:  # So they are in no scheme's digest.
    from .._channels.channel import Channel
    from .._traces.trace import Trace

Kind: TypeAlias = Literal[
    "outage", "mutual_information", "required_rnsnr", "error_rate", "average", "cdf"
]
KINDS: tuple[Kind, ...] = get_args(Kind)
QUANTITIES: tuple[Kind, ...] = ("error_rate", "average", "cdf")
"""The kinds that return a quantity of the user's own, and have no outage at a rate."""

Orders: TypeAlias = tuple[float, float, float]
"""For sd, sr and rd, the power n in Pr(gain < x) ~ x**n as x tends to 0.

With several relays, both hops get the sum over the relays of the weaker hop's power.
"""


def _laws(channel: "Channel", link: str) -> tuple[Any, ...]:
    laws = channel.links.get(link, ())
    return laws if isinstance(laws, tuple) else (laws,)


def known_orders(channel: "Channel") -> Orders | None:
    """The orders of the links that a built-in scheme reads, if they are known.

    They are not for correlated links, whose orders do not add, nor for a user's law.
    """
    if not channel.independent_gains or any(law.order is None for law in channel.laws):
        return None
    sd, sr, rd = ([law.order or 0 for law in _laws(channel, link)] for link in RELAY_LINKS)
    hops = sum(map(min, zip(sr, rd, strict=True)))
    return sd[0], hops, hops


def relay_diversity(orders: Orders, rate_bits: float) -> float:
    """Outage needs a fade on the direct link and on one hop."""
    return orders[0] + min(orders[1:])


def half_duplex_diversity(orders: Orders, rate_bits: float) -> float:
    """At infinite rate B grows as 1/sqrt(sd) even when both hops are strong."""
    diversity = relay_diversity(orders, rate_bits)
    return min(diversity, 2 * orders[0]) if math.isinf(rate_bits) else diversity


def best_tradeoff(gain: FloatArray) -> FloatArray:
    """2 (1 - r), which no scheme beats under Rayleigh fading."""
    return 2 * (1 - gain)


def _with_defaults(
    evaluate: Callable[..., NDArray[Any]], kept: list[str], snr: float, rate: float, fades: Fades
) -> NDArray[Any]:
    given = {"snr": snr, "rate_bits": rate} | dict.fromkeys(kept, math.nan)
    return evaluate(*given.values(), fades)


@dataclass(frozen=True, kw_only=True, eq=False)
class BoundScheme:
    """A scheme on one network, with its parameters set. This is what is simulated.

    Attributes:
        name: What users call it.
        kind: What `evaluate` returns for each draw: the least linear RNSNR, whatever the SNR;
            bit/s/Hz; True where the transmission fails; the probability of an error; or any number.
        links: The links and variables that it reads. No others are drawn.
        evaluate: Of the linear SNR, the rate in bit/s/Hz and the fades, which it leaves unchanged.
            An SNR or a rate of NaN says that none was given.
        subject: Plain data that says what it is, without its code. It names the random stream.
        code: Gives a digest of all else that decides its numbers.
        fingerprint: For a user's function, its answers on fixed draws at an SNR and a rate, to the
            last bit. One that draws random numbers of its own has none.
        call_key: The same for all that one call can serve: a dict's outputs, or thresholds.
        builtin: Its definition, if it is ours. Of a user's scheme nothing is assumed.
        ignores_rate: Whether its formula does not read the rate.
        is_swept: Whether it takes a parameter, and so is likely to be one of many.
        needs: Those of "snr" and "rate_bits" without which it has no result.
        defaults: Those that it reads, but has a default for.
        threshold_at: For the kind cdf, the threshold that stands at a probe's level.
        counting_only: Whether it is right only on plain draws from the true law.
        notes: What a reader of its results must be told.
        objection: Why it has no result on this network, or "".
    """

    name: str
    kind: Kind
    links: tuple[str, ...]
    evaluate: Callable[[float, float, Fades], NDArray[Any]]
    subject: Any
    code: Callable[[], str]
    fingerprint: Callable[[float, float], bytes] | None = None
    call_key: Hashable = None
    builtin: "BuiltinScheme | None" = None
    ignores_rate: bool = False
    is_swept: bool = False
    needs: tuple[str, ...] = ()
    defaults: tuple[str, ...] = ()
    threshold_at: Callable[[float], float] = float
    counting_only: bool = False
    notes: tuple[str, ...] = ()
    objection: str = ""

    @property
    def knows_gains(self) -> bool:
        """Whether it is defined by B, the least RNSNR that carries the rate."""
        return self.kind == "required_rnsnr"

    @property
    def rate_free(self) -> bool:
        """Whether B is known to be the same at every rate, so that rates can share shards."""
        return isinstance(self.builtin, AdaptiveScheme) and self.builtin.rate_free

    def without(self, omitted: Collection[str]) -> "BoundScheme":
        """The scheme that keeps its defaults for these arguments, whatever it is given."""
        if not (kept := [name for name in self.defaults if name in omitted]):
            return self
        return replace(
            self,
            evaluate=partial(_with_defaults, self.evaluate, kept),
            subject=[self.subject, kept],
            ignores_rate=self.ignores_rate or "rate_bits" in kept,
        )

    def required_rnsnr(self, rate_bits: float, fades: Fades) -> FloatArray:
        """B, for a scheme that knows the gains."""
        assert self.knows_gains
        return self.evaluate(math.nan, rate_bits, fades)

    def fails(self, snr_db: float, rate_bits: float, fades: Fades) -> BoolArray:
        """Which draws are in outage."""
        assert self.kind not in QUANTITIES
        if self.knows_gains:
            rnsnr = math.exp((snr_db - awgn_snr_db(rate_bits)) * LN_PER_DB)
            return self.required_rnsnr(rate_bits, fades) >= rnsnr
        values = self.evaluate(10 ** (snr_db / 10), rate_bits, fades)
        return values if self.kind == "outage" else np.less(values, rate_bits)


class Scheme(Protocol):
    """A protocol as the user named it, before it meets a network."""

    @property
    def name(self) -> str:
        """What users call it."""

    def takes(self, parameter: str) -> bool:
        """Whether a study's parameter of this name would reach it."""

    def outputs(
        self, channel: "Channel | Trace", parameters: Mapping[str, float]
    ) -> "list[Scheme]":
        """Itself, or one scheme for each key of the dict that its function returns here."""

    def bind(
        self, channel: "Channel | Trace", parameters: Mapping[str, float], counting: bool
    ) -> BoundScheme:
        """The scheme on this network. `counting` says whether the user asked for plain draws."""


@dataclass(frozen=True, kw_only=True, eq=False)
class BuiltinScheme:
    """A relay protocol of ours. With several relays, it uses the one that serves the fade best.

    Attributes:
        name: What users call it.
        summary: One line for `relaylib schemes`.
        tradeoff: The known limit of its diversity with one relay under Rayleigh fading, by
            multiplexing gain.
        links: Those that its formula reads.
        is_bound: Whether it is a bound for one relay, which says nothing of several.
        ignores_rate: Whether its mutual information is the same at every rate.
    """

    kind: ClassVar[Kind]
    name: str
    summary: str = ""
    tradeoff: Callable[[FloatArray], FloatArray] | None = None
    links: tuple[str, ...] = RELAY_LINKS
    is_bound: bool = False
    ignores_rate: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        """A job finds it by its name."""
        return import_module(".builtin", __package__).builtin_scheme, (self.name,)

    def evaluate(self, snr: float, rate_bits: float, fades: Fades) -> FloatArray:
        """Its formula's value at the best relay."""
        raise NotImplementedError

    def takes(self, parameter: str) -> bool:
        """It has no parameters."""
        return False

    def outputs(self, channel: "Channel | Trace", parameters: Mapping[str, float]) -> list[Scheme]:
        """It has one."""
        return [self]

    def bind(
        self, channel: "Channel | Trace", parameters: Mapping[str, float], counting: bool
    ) -> BoundScheme:
        """The scheme on this network, which must have the links that it reads."""
        several = count_relays(self.name, self.links, channel) > 1
        objection = "it is a bound for one relay, and no bound for several"
        return BoundScheme(
            name=self.name,
            kind=self.kind,
            links=self.links,
            evaluate=self.evaluate,
            subject=self.name,
            code=partial(module_digest, getattr(self, self.kind).__module__),
            builtin=self,
            ignores_rate=self.ignores_rate,
            needs=("snr", "rate_bits"),
            objection=objection if several and self.is_bound else "",
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class AdaptiveScheme(BuiltinScheme):
    """A scheme that knows the gains, defined by B, the least RNSNR that carries the rate.

    It must scale as B(c * gains) = B(gains) / c.

    Attributes:
        required_rnsnr: B for a rate in bit/s/Hz.
        rate_free: Whether B is the same at every rate, so that rates can share shards.
        diversity: The power d in Pr(B > s) ~ s**-d. E[B] is finite when d > 1.
    """

    kind = "required_rnsnr"
    required_rnsnr: Callable[[float, Gains], FloatArray]
    rate_free: bool = False
    diversity: Callable[[Orders, float], float]

    def evaluate(self, snr: float, rate_bits: float, fades: Fades) -> FloatArray:
        """B at the relay that needs the least."""
        return each_relay(partial(self.required_rnsnr, rate_bits), fades).min(axis=0)


@dataclass(frozen=True, kw_only=True, eq=False)
class FixedPowerScheme(BuiltinScheme):
    """A scheme without power control, defined by its mutual information.

    Attributes:
        mutual_information: Bit/s/Hz for a linear SNR and a rate in bit/s/Hz.
    """

    kind = "mutual_information"
    mutual_information: Callable[[float, float, Gains], FloatArray]

    def evaluate(self, snr: float, rate_bits: float, fades: Fades) -> FloatArray:
        """The mutual information through the relay that gives the most."""
        return each_relay(partial(self.mutual_information, snr, rate_bits), fades).max(axis=0)
