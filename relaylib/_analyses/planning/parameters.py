"""The user's own axes: named grids that reach schemes, channels and formulas."""

import itertools
import keyword
import math
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from ..._util.inputs import Grid, InputError, located

if TYPE_CHECKING:
    import xarray as xr

Parameters: TypeAlias = dict[str, list[float]]
"""Each parameter's values. Whole numbers are integers."""

# An array has at most 32 dimensions in NumPy 1, and a study's own axes need some.
MAX_PARAMETERS = 16
# A name becomes part of the names of files.
_LONGEST_NAME = 100
VALUES = Grid(-math.inf, math.inf)

# These are refused in every analysis. A plan also refuses the names of its own estimates.
_ESTIMATES = ("outage", "diversity", "loss_db", "snr_db", "rate_bits", "cutoff_db")
_TAKEN = {
    "an argument that functions already get": ("snr", "rnsnr", "rate_bits", "channel"),
    "an axis of the results": (
        *("scheme", "snr_db", "rnsnr_db", "mean_rnsnr_db", "multiplexing_gain", "epsilon"),
    ),
    "a variable of the results": (
        *(name + end for name in _ESTIMATES for end in ("", "_low", "_high")),
        *("relative_error", "samples", "effective_rows", "flag", "theory", "theory_agrees"),
        *("best", "tied"),
    ),
    "a link": ("sd", "sr", "rd"),
    "a word that a channel reads": ("absent", "inf", "infinity", "nan"),
}


def taken(name: str, meaning: str) -> InputError:
    """The refusal of a parameter's name that means something else."""
    return InputError(
        f'the name "{name}" is taken: it is {meaning}. Choose another, such as my_{name}.', (name,)
    )


def check_spelling(name: Any, subject: str) -> None:
    """Refuse what cannot name an argument, a variable of a dataset and a file alike."""
    # NetCDF keeps names that start with an underscore for itself.
    if not (isinstance(name, str) and name.isidentifier() and re.match(r"[^\W_]", name)):
        raise InputError(
            f"{name!r} cannot name {subject}. Start with a letter, and go on with letters, "
            "digits and underscores, as in power_split."
        )
    if len(name.encode()) > _LONGEST_NAME:
        raise InputError(f"this name is over the limit of {_LONGEST_NAME} bytes.")


def _check_name(name: Any) -> None:
    located(str(name), check_spelling, name, "a parameter")
    if (spelt := unicodedata.normalize("NFKC", name)) != name:
        raise InputError(
            f"Python reads an argument named {name!a} as {spelt!a}. Write {spelt} here too.",
            (name,),
        )
    if keyword.iskeyword(name):
        raise taken(name, "a word of Python, which no argument can have")
    for meaning, names in _TAKEN.items():
        if name in names:
            raise taken(name, meaning)


def whole(value: float) -> float:
    """A whole number as an integer, which is how functions get a parameter."""
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def parse_parameters(given: Any) -> Parameters:
    """The grids of a mapping from names to numbers, lists or ranges.

    >>> parse_parameters({"helpers": "2", "split": {"start": 0.5, "stop": 1, "step": 0.5}})
    {'helpers': [2], 'split': [0.5, 1]}
    """
    given = {} if given is None else given
    if not isinstance(given, Mapping):
        raise InputError(
            f"expected names, each with its values, as in {{split: [0.2, 0.5]}}, "
            f"but found {repr(given)[:40]}."
        )
    if len(given) > MAX_PARAMETERS:
        raise InputError(f"there are more parameters than the limit of {MAX_PARAMETERS}.")
    for name in given:
        _check_name(name)
    return {
        name: [whole(value) for value in located(name, VALUES.parse, grid)]
        for name, grid in given.items()
    }


def combinations(
    parameters: Parameters, used: Collection[str]
) -> Iterator[tuple[tuple[int | slice, ...], dict[str, float]]]:
    """Each choice of values for the parameters used, after its index along all the parameters.

    >>> next(combinations({"a": [1, 2], "b": [3, 4]}, {"b"}))
    ((slice(None, None, None), 0), {'b': 3})
    """
    names = [name for name in parameters if name in used]
    for choice in itertools.product(*(range(len(parameters[name])) for name in names)):
        places = dict(zip(names, choice, strict=True))
        index = tuple(places.get(name, slice(None)) for name in parameters)
        yield index, {name: parameters[name][place] for name, place in places.items()}


def points_of(axes: Mapping[str, Sequence[Any]]) -> Iterator[dict[str, Any]]:
    """Every point of a grid, in the order of its flattened arrays.

    >>> list(points_of({"a": [1, 2], "b": [3]}))
    [{'a': 1, 'b': 3}, {'a': 2, 'b': 3}]
    """
    return (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))


def worded(values: Mapping[str, Any]) -> str:
    """Where a point lies, in the names that the user typed.

    >>> worded({"channel": "line", "split": 0.25})
    'channel=line, split=0.25'
    """
    return ", ".join(
        f"{name}={value if isinstance(value, str) else format(value, '.10g')}"
        for name, value in values.items()
    )


def at_values(choices: Sequence[Mapping[str, float]], parameters: Parameters) -> str:
    """Where something holds, by the parameters of which it has only some values.

    >>> at_values([{"helpers": 2}, {"helpers": 4}], {"helpers": [1, 2, 4]})
    ' at helpers 2, 4'
    """
    parts = []
    for name in choices[0]:
        values = dict.fromkeys(choice[name] for choice in choices)
        if len(values) < len(parameters[name]):
            parts.append(f"{name} {', '.join(f'{value:g}' for value in values)}")
    return f" at {' and '.join(parts)}" if parts else ""


def plain_numbers(data: Any) -> Any:
    """A number, or lists and mappings of them, as JSON can hold it."""
    if isinstance(data, Mapping):
        return {key: plain_numbers(value) for key, value in data.items()}
    if isinstance(data, list):
        return [plain_numbers(value) for value in data]
    return data if math.isfinite(data) else str(data)


def parameter_axes(dataset: "xr.Dataset") -> list[str]:
    """The dataset's dimensions that are parameters."""
    axes = dataset["flag"].dims
    return [str(axis) for axis in axes if dataset[axis].attrs.get("role") == "parameter"]
