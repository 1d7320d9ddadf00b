"""The tasks that one analysis needs, and where their numbers go in its result."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..._channels.channel import Channel
from ..._channels.config.family import ChannelFamily
from ..._schemes.base import BoundScheme, Scheme
from ..._schemes.spec import with_outputs
from ..._traces.statistics.summary import describe
from ..._traces.trace import Trace
from ..._util.code import module_digest
from ..._util.errors import listed
from ..._util.inputs import InputError, located
from ..analysis import Analysis, Demand, Segment, probability_name
from ..sections import Section
from .formula import Formula
from .parameters import Parameters, at_values, plain_numbers, taken
from .stopping import Sampling, check_jobs
from .sweep import Binding, bindings, check_size, variants_of, varying
from .theory import formulas_of, references
from .work import Target, Work


class Plan:
    """One analysis of some schemes on some channels, for every value of the parameters.

    Attributes:
        grids: The analysis's own axes.
        settings: Its keys that are one value, where they differ from their defaults.
        floor: The least probability that matters to it, or 0.
        schemes: Those that have a result somewhere on the grid.
        variants: For each channel, what it is at each value of the parameters that it uses.
        channels: The channels by name, each at the first such values.
        outputs: The schemes that stand in place of each function that returns a dict.
        bound: For each scheme that has a result, by name, one of its bindings.
        formulas: The closed forms, by scheme and kind.
        warnings: What has no result and why, and what the user may not have meant.
        work: The tasks, by digest.
    """

    def __init__(
        self,
        analysis: Analysis,
        section: Section,
        schemes: Sequence[Scheme],
        families: Mapping[str, ChannelFamily],
        parameters: Parameters,
        sampling: Sampling,
        folder: Path = Path(),
    ) -> None:
        check_size(analysis, section, schemes, families, parameters)
        self.analysis, self.parameters, self.sampling = analysis, parameters, sampling
        self.floor = (sampling.floor or 0) if probability_name(analysis.estimates) else 0
        self.section, self.grids, self.settings = section, section.grids(), section.settings()
        self._arguments, self._omitted = section.arguments(), section.omitted()
        for name in parameters:
            if any(name in estimate.variables for estimate in analysis.estimates):
                raise taken(name, "a variable of the results")
            if name in self.grids | self.settings:
                raise taken(name, f"a key of {analysis.name}")
        self.variants = {name: variants_of(f, parameters) for name, f in families.items()}
        self.channels = {name: variants[0][1] for name, variants in self.variants.items()}
        first = next(iter(self.channels.values())), {k: grid[0] for k, grid in parameters.items()}
        outputs = {s.name: [output.name for output in s.outputs(*first)] for s in schemes}
        self.outputs = {name: found for name, found in outputs.items() if found != [name]}
        schemes = with_outputs(schemes, *first)
        names = [scheme.name for scheme in schemes]
        scale = analysis.headline.scale
        self.formulas = located("theory", formulas_of, section, scale, names, parameters, folder)
        self.schemes: list[Scheme] = []
        self.warnings = [f"{name}: {note}" for name, f in families.items() for note in f.notes]
        self._uses: dict[tuple[str, str], set[str]] = {}
        todo = [row for scheme in schemes for row in self._rows(scheme, families)]
        self.warnings = list(dict.fromkeys(self.warnings))
        self.bound = {binding.scheme.name: binding.scheme for _, binding in todo}
        if not self.schemes:
            raise InputError(" ".join(self.warnings))

        # A first, low count, because digests for a study far over the limit would take minutes.
        by_rate = analysis.rows == "rate_bits"
        fading = {
            (
                b.scheme.name,
                b.channel,
                *b.values[0].values(),
                0 if by_rate and b.scheme.rate_free else r,
            )
            for (_, _, r), b in todo
            if isinstance(b.channel, Channel)
        }
        check_jobs(len(fading) * (sampling.fixed_shards or 1))

        self.work: dict[str, Work] = {}
        for (c, s, r), binding in todo:
            for segment in self._segments(binding, self.row_values[r]):
                task = sampling.task(
                    segment.kind, segment.arguments, binding.scheme, binding.channel, self.floor
                )
                if task.digest not in self.work:
                    demand = analysis.demands.get(task.kind, Demand())
                    plain = sampling.without_pilot(task, demand.first_plain)
                    self.work[task.digest] = Work(
                        task, plain, demand, analysis.estimates, self.floor
                    )
                self.work[task.digest].uses.append((Target(c, s, r, binding.places), segment))
            check_jobs(len(self.work))

    @property
    def row_values(self) -> list[float]:
        """The values that are planned one at a time. One NaN if all is planned as a whole."""
        return self.grids.get(self.analysis.rows or "", [math.nan])

    def _segments(self, binding: Binding, row: float) -> Iterable[Segment]:
        """Where the rows' axis was left out, the one row has the value that stands in for it."""
        arguments = dict(self._arguments)
        if (axis := self.analysis.rows) in arguments:
            arguments[axis] = row if axis in self.grids else arguments[axis][0]
        if isinstance(binding.channel, Trace):
            return self.analysis.on_trace(binding.scheme, **arguments)
        return self.analysis.on_fading(binding.scheme, binding.channel, **arguments)

    def _objection(self, scheme: BoundScheme, row: float) -> str:
        if scheme.kind not in self.analysis.kinds:
            kinds = listed(self.analysis.kinds, "or")
            return f"it is of the kind {scheme.kind}, and this takes {kinds}"
        objection = self.analysis.objection(scheme, row)
        lacking = [self._omitted[name] for name in scheme.needs if name in self._omitted]
        if lacking and not objection:
            raise InputError(f"give {lacking[0]}. The scheme {scheme.name} needs it.")
        return objection

    def _rows(
        self, scheme: Scheme, families: Mapping[str, ChannelFamily]
    ) -> list[tuple[tuple[int, int, int], Binding]]:
        """Those rows of the result that the scheme has. It joins `schemes` if there are any."""
        found, rows, fits = [], self.row_values, True
        lacks = f"{scheme.name} has no {self.analysis.name} result"
        for c, (name, family) in enumerate(families.items()):
            bound = bindings(scheme, family, self.parameters, self.sampling.method == "counting")
            self._uses[scheme.name, name] = varying(bound)
            misfits: dict[str, list[dict[str, float]]] = {}
            for binding in (b._replace(scheme=b.scheme.without(self._omitted)) for b in bound):
                self.warnings += binding.scheme.notes
                if binding.scheme.objection:
                    misfits.setdefault(binding.scheme.objection, []).extend(binding.values)
                    continue
                objections = [self._objection(binding.scheme, row) for row in rows]
                found += [
                    ((c, len(self.schemes), r), binding)
                    for r, why in enumerate(objections)
                    if not why
                ]
                for why in filter(None, dict.fromkeys(objections)):
                    at = ", ".join(
                        f"{row:g}" for row, own in zip(rows, objections, strict=True) if own
                    )
                    where = "" if all(objections) else f" at {self.analysis.rows} {at}"
                    self.warnings.append(f"{lacks}{where}: {why}.")
            for why, values in misfits.items():
                self.warnings.append(
                    f"{lacks} on {name}{at_values(values, self.parameters)}: {why}."
                )
                fits = False
        # A scheme that does not fit a network stays, as undefined.
        if found or not fits:
            self.schemes.append(scheme)
        return found

    def uses(self, scheme: str, channel: str) -> set[str]:
        """The parameters that can change the numbers of this scheme on this channel."""
        return self._uses[scheme, channel]

    @property
    def used_parameters(self) -> list[str]:
        """Those along which some result can change."""
        used = set().union(*(self.uses(s.name, c) for s in self.schemes for c in self.channels))
        return [name for name in self.parameters if name in used]

    @property
    def all_formulas(self) -> list[Formula]:
        """Those of every scheme and every kind."""
        return [formula for own in self.formulas.values() for formula in own.values()]

    @property
    def taken_by_formulas(self) -> list[str]:
        """The names of their arguments."""
        return [name for formula in self.all_formulas for name in formula.takes]

    @property
    def axes(self) -> dict[str, list[Any]]:
        """The dimensions of the result, with their values."""
        schemes = [scheme.name for scheme in self.schemes]
        return {"channel": list(self.channels), "scheme": schemes, **self.grids, **self.parameters}

    @property
    def formula_axes(self) -> dict[str, list[Any]]:
        """Those, and then each setting as an axis of one value."""
        return self.axes | {key: [value] for key, value in self.settings.items()}

    def remarks(self) -> list[str]:
        """What a reader must know of the result, whatever its numbers."""
        remarks = list(self.warnings)
        for name, channel in self.channels.items():
            if isinstance(channel, Trace):
                remarks.append(f"{name}: {describe(channel)}")
        return remarks

    def plain_section(self) -> dict[str, Any]:
        """The section of a study file that asks for this, as JSON can hold it."""
        theory = references(self.formulas)
        return plain_numbers(self.grids) | self.settings | ({"theory": theory} if theory else {})

    def plain_channels(self) -> dict[str, Any]:
        """Each channel's identity or, if it uses parameters, a list with one for each value."""
        return {
            name: [{"parameters": plain_numbers(v), "channel": c.identity()} for v, c in variants]
            if variants[0][0]
            else variants[0][1].identity()
            for name, variants in self.variants.items()
        }

    def facts(self) -> list[Any]:
        """All that decides the dataset besides the tallies and the study's keys, as plain data."""
        uses = {key: [[*t[:3], str(t.places)] for t, _ in w.uses] for key, w in self.work.items()}
        axes = self.formula_axes
        formulas = [[f.identity(axes) for f in own.values()] for own in self.formulas.values()]
        code = module_digest(self.analysis.section.__module__)
        return [uses, code, self.remarks(), self.plain_channels(), formulas, self.outputs]
