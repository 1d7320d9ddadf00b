"""A user's function, and how it is bound to a network and found again in a job."""

import math
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ..._channels.channel import Channel
from ..._code import digest, module_digest
from ..._errors import RelaylibError
from ..._gains import Fades, Layout
from ..._traces.trace import Trace
from ..._user_code import Loaded, files_digest, load
from ..base import BoundScheme, Kind
from .arguments import match
from .calling import Call
from .independence import SpotChecks, check_probes, repeats_its_numbers
from .invocation import Batch, Invocation
from .kind import infer_kind
from .probes import Probes
from .randomness import draws_its_own, reseed
from .signature import Function, Signature, signature_of

# So many bindings of one function get the whole check before sampling, and the rest a short one.
_THOROUGH_BINDINGS = 2
# Processors agree on the probes' summary to this, even after a solver or in single precision.
_SUMMARY_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Identity:
    """What decides the numbers of a function on file. A random one has no `answers`."""

    files: str
    variables: str
    answers: str = ""
    summary: float = 0

    def admits(self, other: "Identity") -> bool:
        """Whether a job may go on: on another machine, last bits or a variable may differ."""
        near = math.isclose(self.summary, other.summary, abs_tol=_SUMMARY_TOLERANCE)
        same = self.answers == other.answers or (near and self.variables == other.variables)
        return self.files == other.files and same


@dataclass
class _Trial:
    """What the probes showed of the function, for some links and values of the parameters."""

    call: Call
    kind: Kind
    random: bool
    identity: Identity | None
    unchecked: Probes | None


class UserScheme:
    """A user's function.

    Args:
        kind: What it returns, or None if that is to be found out.
        source: The function, or "file.py:name" with a whole path.
        depends_on: The files that it is declared to read, with whole paths.
    """

    def __init__(
        self, name: str, kind: Kind | None, source: Function | str, depends_on: Sequence[str] = ()
    ) -> None:
        self.name, self.kind, self.source, self.depends_on = name, kind, source, list(depends_on)
        self._loaded: Loaded | None = None
        self._trials: dict[Any, _Trial] = {}
        self._checked = 0

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the file's code, which only a job that calls the function need run."""
        return UserScheme, (self.name, self.kind, self.source, self.depends_on)

    def load(self) -> Function:
        """The function, loaded if it is on file."""
        if not isinstance(self.source, str):
            return self.source
        if self._loaded is None:
            try:
                loaded = load(self.source, Path(), [Path(path) for path in self.depends_on])
            except RelaylibError as error:
                raise RelaylibError(f'scheme "{self.name}": {error}') from error.__cause__
            if not callable(loaded.defined):
                raise RelaylibError(f'scheme "{self.name}": {self.source} is not a function.')
            self._loaded = loaded
        return self._loaded.defined

    @cached_property
    def _signature(self) -> Signature:
        return signature_of(self.load())

    def takes(self, parameter: str) -> bool:
        """Whether a study's parameter of this name would reach it."""
        return parameter in self._signature.names

    def call(self, layout: Layout, parameters: Mapping[str, float]) -> Call:
        """The function with its arguments matched, but not yet tried."""
        function = self.load()
        try:
            convention = match(self._signature, self.kind, layout, parameters)
        except RelaylibError as error:
            raise RelaylibError(f'scheme "{self.name}" {error}') from None
        scope = self._loaded.scope if self._loaded else None
        return Call(self.name, function, convention, parameters, scope)

    def _trial(
        self, layout: Layout, parameters: Mapping[str, float], random: bool | None = None
    ) -> _Trial:
        """Try the function, once for all channels with these links. `random` may be known."""
        key = (*layout.items(), None, *parameters.items())
        if key in self._trials:
            return self._trials[key]
        call, loaded = self.call(layout, parameters), self._loaded
        with loaded.scope.watched() if loaded else nullcontext() as reads:
            probes = Probes(call, {link: layout[link] for link in call.links})
        kind = self.kind or infer_kind(call, self._signature, probes)
        random = draws_its_own(call, probes) if random is None else random
        identity = None
        if loaded and reads:
            files = digest([loaded.files, files_digest(reads.files())])
            identity = Identity(files, digest([loaded.variables, reads.variables()]))
            if not random:
                answers = probes.digest(boolean=kind == "outage")
                identity = replace(identity, answers=answers, summary=probes.summary())
            if reads.files() or reads.variables():
                # It may remember what it read, and so hide that from the next trial.
                self._loaded = None
        self._trials[key] = _Trial(call, kind, random, identity, probes)
        return self._trials[key]

    def bind(
        self, channel: Channel | Trace, parameters: Mapping[str, float], counting: bool
    ) -> BoundScheme:
        """The function on this network, with the parameters that it names."""
        taken = {
            name: int(value) if float(value).is_integer() and abs(value) < 2**53 else float(value)
            for name, value in sorted(parameters.items())
            if self.takes(name)
        }
        trial = self._trial(channel.layout, taken)
        rows = channel.length if isinstance(channel, Trace) else None
        if trial.unchecked and not (counting or rows or trial.random):
            check_probes(trial.call, trial.unchecked, self._checked < _THOROUGH_BINDINGS)
            trial.unchecked, self._checked = None, self._checked + 1
        bound = _bound(_Evaluate(self, channel.layout, taken, counting, rows, trial))
        allowed = trial.unchecked if counting and not (rows or trial.random) else None
        if allowed and repeats_its_numbers(trial.call, allowed):
            note = (
                f"{self.name} gives a draw a value by its place, as with a seed set inside it. "
                "Every batch gets the same numbers, so their error is not in the interval. Declare "
                "them as a link of the channel."
            )
            return replace(bound, notes=(note,))
        return bound


class _Evaluate:
    """The function as the samplers call it. Sent to a job, it loads its file on the first call."""

    def __init__(
        self,
        scheme: UserScheme,
        layout: Layout,
        parameters: dict[str, float],
        counting: bool,
        rows: int | None,
        trial: _Trial,
    ) -> None:
        self.scheme, self.layout, self.parameters = scheme, layout, parameters
        self.counting, self.rows = counting, rows
        self.kind, self.random, self.identity = trial.kind, trial.random, trial.identity
        self.call = trial.call

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("call", "_checks")}

    @cached_property
    def call(self) -> Call:
        trial = self.scheme._trial(self.layout, self.parameters, self.random)
        if self.identity and not (trial.identity and self.identity.admits(trial.identity)):
            raise RelaylibError(
                f'scheme "{self.scheme.name}": {self.scheme.source} changed during the run, or '
                "what it reads is not the same in this job, or its file draws unseeded random "
                "numbers as it loads. Run again."
            )
        if self.random:
            reseed(trial.call.function)
        return trial.call

    @cached_property
    def _checks(self) -> SpotChecks:
        return SpotChecks(self.call)

    def __call__(self, snr: float, rate_bits: float, fades: Fades) -> NDArray[Any]:
        batch = Batch(snr, rate_bits, {link: fades[link] for link in self.call.links})
        values = self.call(self.kind, batch)
        if not self.random:
            # All of a trace's rows, like plain draws, follow the true law.
            self._checks(batch, values, truncation_only=self.counting or values.size == self.rows)
        return values


def _code(facts: Any) -> str:
    return digest([facts, module_digest(Invocation.__module__)])


def _bound(evaluate: _Evaluate) -> BoundScheme:
    scheme, identity, notes = evaluate.scheme, evaluate.identity, []
    if evaluate.random:
        sampled = "" if evaluate.rows else " It is sampled by plain counting, and cannot go deep."
        notes.append(
            f"{scheme.name} draws random numbers of its own, which the seed does not govern."
            f"{sampled} Declared as a link of the channel, they would reach 1e-12."
        )
    # A function that was passed as an object is never stored, and has its name to itself.
    own = [identity.files, identity.variables, identity.answers] if identity else scheme.name
    facts = [own, evaluate.call.names, evaluate.parameters]
    return BoundScheme(
        name=scheme.name,
        kind=evaluate.kind,
        links=tuple(link for link in evaluate.layout if link in evaluate.call.links),
        evaluate=evaluate,
        subject=evaluate.kind,
        code=partial(_code, facts),
        ignores_rate="rate_bits" not in evaluate.call.names,
        counting_only=evaluate.random,
        notes=tuple(notes),
    )
