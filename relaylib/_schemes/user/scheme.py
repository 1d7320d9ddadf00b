"""A user's function, and how it is bound to a network and found again in a job."""

import math
import os
from collections.abc import Collection, Hashable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ..._channels.channel import Channel
from ..._traces.trace import Trace
from ..._user_code import Loaded, Reads, load
from ..._util.code import digest, module_digest
from ..._util.errors import RelaylibError
from ..._util.gains import Extent, Fades, Layout, SharedFades
from ..base import BoundScheme, Kind, Scheme
from ..relays import is_variable
from .answers import Answers
from .arguments import Function, Signature, match, signature_of
from .calling import Call, Output
from .independence import SpotChecks, check_probes, counting_notes
from .invocation import Batch, Convention, Invocation
from .kind import growth_notes, infer_kind
from .probes import Inputs, Probes, fingerprint
from .randomness import draws_its_own, reseed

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


class _Situation(NamedTuple):
    """All that a trial depends on. Channels that agree in it share one."""

    layout: tuple[tuple[str, Extent], ...]
    parameters: tuple[tuple[str, float], ...]
    inputs: Inputs


@dataclass
class _Probed:
    """What the probes showed of the function. They are kept until it has passed their check."""

    call: Call
    unchecked: Probes | None
    random: bool = False
    identity: Identity | None = None
    growth_notes: tuple[str, ...] | None = None

    @cached_property
    def counting_notes(self) -> tuple[str, ...]:
        return counting_notes(self.call, self.unchecked) if self.unchecked else ()


class UserScheme:
    """A user's function.

    Args:
        kind: What it returns, or None if that is to be found out.
        source: The function, or "file.py:name" with a whole path.
        depends_on: The files that it is declared to read, with whole paths.
        output: Which of its outputs this scheme is, if it returns a dict.
        is_bare: Whether the user has not said what it returns.
    """

    def __init__(
        self,
        name: str,
        kind: Kind | None,
        source: Function | str,
        depends_on: Sequence[str] = (),
        output: Output | None = None,
        is_bare: bool = False,
    ) -> None:
        self.name, self.kind, self.source, self.depends_on = name, kind, source, list(depends_on)
        self.output, self.is_bare = output, is_bare
        self._loaded: Loaded | None = None
        self._trials: dict[_Situation, _Probed] = {}
        self._checked = 0

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the file's code, which only a job that calls the function need run."""
        return UserScheme, (self.name, self.kind, self.source, self.depends_on, self.output)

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

    def _convention(self, layout: Collection[str], parameters: Mapping[str, float]) -> Convention:
        signature = self._signature
        try:
            return match(signature, self.kind, layout, parameters)
        except RelaylibError as error:
            raise RelaylibError(f'scheme "{self.name}" {error}') from None

    def call(self, layout: Layout, parameters: Mapping[str, float]) -> Call:
        """The function with its arguments matched, but not yet tried."""
        function, convention = self.load(), self._convention(layout, parameters)
        scope = self._loaded.scope if self._loaded else None
        return Call(self.name, self.kind, self.output, function, convention, parameters, scope)

    def _situation(self, channel: Channel | Trace, parameters: Mapping[str, float]) -> _Situation:
        taken = {
            name: int(value) if float(value).is_integer() and abs(value) < 2**53 else float(value)
            for name, value in sorted(parameters.items())
            if self.takes(name)
        }
        names = self._convention(channel.layout, taken).names
        inputs = Inputs.of(channel, channel.layout.keys() & names)
        return _Situation(tuple(channel.layout.items()), tuple(taken.items()), inputs)

    def trial(self, situation: _Situation, random: bool | None = None) -> _Probed:
        """Try the function, once in each situation. `random` may be known."""
        if situation in self._trials:
            return self._trials[situation]
        call, loaded = self.call(dict(situation.layout), dict(situation.parameters)), self._loaded
        with loaded.scope.watched() if loaded else nullcontext() as reads:
            probes = Probes(call, situation.inputs)
        if reads and (reads.files() or reads.variables()):
            # It may remember what it read, and so hide that from the next trial.
            self._loaded = None
        if loaded and not loaded.needs_scope:
            call.scope = None
        trial = _Probed(call, probes)
        if not call.unnamed_outputs:
            call.kind = self.kind or infer_kind(call, self._signature, probes)
            call.refuse_complex_comparison(probes.tried[0][0])
            trial.random = draws_its_own(call, probes) if random is None else random
            if loaded and reads:
                trial.identity = _identity(loaded, reads, None if trial.random else probes)
        return self._trials.setdefault(situation, trial)

    def outputs(self, channel: Channel | Trace, parameters: Mapping[str, float]) -> list[Scheme]:
        """Itself, or one scheme for each key of the dict that the function returns here."""
        keys = self.trial(self._situation(channel, parameters)).call.unnamed_outputs
        named: list[Scheme] = [
            UserScheme(
                f"{self.name}.{key}",
                self.kind,
                self.source,
                self.depends_on,
                Output(key, keys),
                self.is_bare,
            )
            for key in keys
        ]
        return named or [self]

    def bind(
        self, channel: Channel | Trace, parameters: Mapping[str, float], counting: bool
    ) -> BoundScheme:
        """The function on this network, with the parameters that it names."""
        situation = self._situation(channel, parameters)
        trial = self.trial(situation)
        call, rows = trial.call, channel.length if isinstance(channel, Trace) else None
        if call.unnamed_outputs:
            raise call.changed_keys((), call.unnamed_outputs)
        if self.is_bare and trial.unchecked and trial.growth_notes is None:
            links = [name for name in call.links if not is_variable(channel, name)]
            trial.growth_notes = growth_notes(call, trial.unchecked, links)
        notes = list(trial.growth_notes or ())
        if trial.random:
            sampled = "" if rows else " It is sampled by plain counting, and cannot go deep."
            notes.append(
                f"{self.name} draws random numbers of its own, which the seed does not govern."
                f"{sampled} Declared as a variable or a link, they would reach 1e-12."
            )
        elif counting and not rows:
            notes += trial.counting_notes
        elif trial.unchecked and not rows:
            check_probes(call, trial.unchecked, self._checked < _THOROUGH_BINDINGS)
            trial.unchecked, self._checked = None, self._checked + 1
        # A function that was passed as an object is never stored, and has its name to itself.
        identity = trial.identity
        own = [identity.files, identity.variables, identity.answers] if identity else self.name
        assert call.kind
        evaluate = _Evaluate(self, situation, counting, rows, trial)
        return BoundScheme(
            name=self.name,
            kind=call.kind,
            links=tuple(link for link in channel.layout if link in call.links),
            evaluate=evaluate,
            fingerprint=None if trial.random else evaluate.fingerprint,
            subject=[call.kind, self.output.key] if self.output else call.kind,
            code=partial(_code, [own, call.names, call.parameters]),
            call_key=evaluate.call_key,
            ignores_rate="rate_bits" not in call.names,
            is_swept=bool(call.parameters),
            needs=call.needs,
            defaults=tuple(call.convention.defaults),
            counting_only=trial.random,
            notes=tuple(notes),
        )


def _identity(loaded: Loaded, reads: Reads, probes: Probes | None) -> Identity:
    files = loaded.files_with(reads.files())
    variables = digest([loaded.variables, reads.variables()])
    if probes is None:
        return Identity(files, variables)
    return Identity(files, variables, probes.digest(), probes.summary())


def _code(facts: Any) -> str:
    return digest([facts, module_digest(Invocation.__module__)])


class _Evaluate:
    """The function as the samplers call it. Sent to a job, it loads its file on the first call."""

    def __init__(
        self,
        scheme: UserScheme,
        situation: _Situation,
        counting: bool,
        rows: int | None,
        trial: _Probed,
    ) -> None:
        self.scheme, self.situation, self.counting, self.rows = scheme, situation, counting, rows
        self.random, self.identity, self.call = trial.random, trial.identity, trial.call
        self.call_key: Hashable = None
        if (scheme.output or trial.call.kind == "cdf") and not trial.random:
            function = scheme.source if isinstance(scheme.source, str) else id(scheme.source)
            self.call_key = function, trial.call.kind, situation.parameters
        self._seeded_in: int | None = os.getpid()

    def __getstate__(self) -> dict[str, Any]:
        kept = {key: value for key, value in vars(self).items() if key not in ("call", "_checks")}
        return kept | {"_seeded_in": None}

    @cached_property
    def call(self) -> Call:
        trial = self.scheme.trial(self.situation, self.random)
        if self.identity and not (trial.identity and self.identity.admits(trial.identity)):
            raise RelaylibError(
                f'scheme "{self.scheme.name}": {self.scheme.source} changed during the run, or '
                "what it reads is not the same in this job, or its file draws unseeded random "
                "numbers as it loads. Run again."
            )
        return trial.call

    @cached_property
    def _checks(self) -> SpotChecks:
        return SpotChecks(self.call)

    def fingerprint(self, snr: float, rate_bits: float) -> bytes:
        return fingerprint(self.call, self.situation.inputs, snr, rate_bits)

    def __call__(self, snr: float, rate_bits: float, fades: Fades) -> NDArray[Any]:
        if self.random and self._seeded_in != os.getpid():
            reseed(self.call.function)
            self._seeded_in = os.getpid()
        batch = Batch(snr, rate_bits, {link: fades[link] for link in self.call.links})
        if self.call_key and isinstance(fades, SharedFades):
            values = self.call(batch, Answers(fades, self.call_key))
        else:
            values = self.call(batch)
        if not self.random:
            # All of a trace's rows, like plain draws, follow the true law.
            self._checks(batch, values, truncation_only=self.counting or values.size == self.rows)
        return values
