"""What the three questions share: their form, the flags that carry over, and their datasets."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._analyses.analysis import Estimate, Flag, Scale
from .._analyses.intervals import Interval
from .._analyses.planning.formula import listed_faults
from .._analyses.planning.parameters import points_of, worded
from .._analyses.results.attributes import axis_attributes, estimate_attributes, flag_attributes
from .._analyses.results.labels import name_and_units
from .._analyses.results.outline import Outline
from .._version import FORMAT_VERSION, VERSION

if TYPE_CHECKING:  # Planning a study must not wait for it.
    import xarray as xr

_BY_GRAVITY = (
    *(Flag.OK, Flag.BELOW_FLOOR, Flag.IMPRECISE, Flag.FEW_FADES),
    *(Flag.INFINITE, Flag.NO_EVIDENCE, Flag.UNDEFINED),
)
_INHERITED = ("study", "channels", "outputs", "rtol", "floor")


class Answer(NamedTuple):
    """A derived result, and what it adds to the notes of its inputs.

    Attributes:
        problems: Why some of its points are flagged, beyond the flags that carry over.
        remarks: Anything else that a reader should know.
    """

    dataset: "xr.Dataset"
    problems: list[str]
    remarks: Sequence[str]


class Question(Protocol):
    """One that has been checked against the outlines of its inputs.

    Attributes:
        outline: That of its answer.
        meaning: Sentences that say what the answer is, for a caption.
    """

    outline: Outline
    meaning: str

    def answer(self, *datasets: "xr.Dataset") -> Answer:
        """From those inputs, in the same order."""


class Finding(NamedTuple):
    """An answer at one point, and what is amiss with it beyond the flags that carry over."""

    value: float
    low: float
    high: float
    flag: Flag
    problem: str = ""


UNDEFINED = Finding(np.nan, np.nan, np.nan, Flag.UNDEFINED)


def new_estimate(name: str, long_name: str, label: str, better: int = 0) -> Estimate:
    """A variable of an answer, whose unit and scale follow from its name."""
    units = name_and_units(name)[1] or "1"
    scale = Scale.LEVEL if units.startswith("dB") else Scale.NUMBER
    return Estimate(name, long_name, units, label, label, scale, better=better)


def gravest(flags: Iterable[int]) -> Flag:
    """The flag that a result takes over from the points on which it rests."""
    return max(map(Flag, flags), key=_BY_GRAVITY.index)


def by_curve(dataset: "xr.Dataset", name: str, axes: Sequence[str]) -> NDArray[Any]:
    """A variable with a row for each point of the other axes, and these axes joined along it."""
    array = dataset[name].expand_dims([axis for axis in axes if axis not in dataset.dims])
    others = [axis for axis in dataset["flag"].dims if axis not in axes]
    points = int(np.prod([array.sizes[axis] for axis in axes]))
    return array.transpose(*others, *axes).to_numpy().reshape(-1, points)


def intervals_by_curve(dataset: "xr.Dataset", estimate: Estimate, axes: Sequence[str]) -> Interval:
    """The same for an estimate and the ends of its interval."""
    return Interval(*(by_curve(dataset, name, axes).astype(float) for name in estimate.variables))


def sentences(outline: Outline, causes: Sequence[str]) -> list[str]:
    """For each different cause among those of a result's points, where it applies."""
    varying = {axis: grid for axis, grid in outline.axes.items() if len(grid) > 1}
    places: dict[str, list[str]] = {}
    for point, cause in zip(points_of(varying), causes, strict=True):
        if cause:
            places.setdefault(cause, []).append(worded(point))
    return [f"{text}." for text in listed_faults(places, ". This is so at")]


def assembled(
    outline: Outline,
    sources: Sequence["xr.Dataset"],
    variables: Mapping[str, Any],
    problems: list[str],
    remarks: Sequence[str] = (),
) -> Answer:
    """The dataset of these variables, each of which has a value for every point in order."""
    import xarray as xr

    about: dict[Any, Any] = {
        name: dict(one.attrs) for source in sources for name, one in source.variables.items()
    }
    coords: dict[Any, Any] = {
        axis: (axis if axis in outline.axes else (), values, about.get(axis, {}))
        for axis, values in (outline.axes | outline.fixed).items()
    }
    for name, own in sources[0].coords.items():  # Such as the relay's position on each channel.
        if own.dims and name not in own.dims and {*own.dims} <= {*outline.axes}:
            coords[name] = own.variable
    for axis in outline.grids.keys() - {name for source in sources for name in source.coords}:
        coords[axis] = (*coords[axis][:2], axis_attributes(axis))
    for estimate in outline.estimates:
        about |= estimate_attributes(estimate)
    about["flag"] = flag_attributes(has_floor=any("floor" in source.attrs for source in sources))

    shape = [*map(len, outline.axes.values())]
    typed = {**variables, "flag": np.asarray(variables["flag"], np.int8)}
    data = {n: ([*outline.axes], np.reshape(v, shape), about.get(n, {})) for n, v in typed.items()}
    earlier = [note for source in sources for note in source.attrs.get("notes", "").splitlines()]
    attrs = {key: sources[0].attrs[key] for key in _INHERITED if key in sources[0].attrs}
    attrs |= outline.attributes() | {"format_version": FORMAT_VERSION, "relaylib_version": VERSION}
    attrs["notes"] = "\n".join(dict.fromkeys([*earlier, *problems, *remarks]))
    return Answer(xr.Dataset(data, coords, attrs), problems, remarks)


def of_findings(outline: Outline, sources: Sequence["xr.Dataset"], found: list[Finding]) -> Answer:
    """The same for a result with one estimate, from its points in order."""
    *ends, flags, problems = zip(*found, strict=True)
    variables = dict(zip(outline.headline.variables, ends, strict=True)) | {"flag": flags}
    return assembled(outline, sources, variables, sentences(outline, problems))
