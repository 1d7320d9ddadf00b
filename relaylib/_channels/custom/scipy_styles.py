"""What we know of the inside of SciPy's distributions, in the old style and the new.

A distribution is built on *bases*, which hold its formulas: the family of an old-style one, or the
laws that a new-style one shifts, truncates, transforms or mixes. SciPy fills in a missing formula
by integration or differences, which lose the tails and, in the new style, may never return. So we
work on a copy whose bases are filled in by plain arithmetic.

SciPy is imported late, because a job that only draws from a table must not load it.
"""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._util.gains import FloatArray

DENSITIES = ("pdf", "logpdf", "pmf", "logpmf")
TAILS = ("cdf", "logcdf", "sf", "logsf")


def is_kde(value: Any) -> bool:
    """Whether it is a `gaussian_kde`."""
    return hasattr(value, "resample") and hasattr(value, "dataset")


def makes_distribution(value: Any) -> bool:
    """Whether this is a function to call for a distribution. Some distributions are callable."""
    return callable(value) and not hasattr(value, "rvs") and not is_kde(value)


def old_family(distribution: Any) -> Any:
    """The `rv_continuous` or `rv_discrete` that it is or was frozen from, or else None."""
    from scipy.stats import rv_continuous, rv_discrete

    for family in (distribution, getattr(distribution, "dist", None)):
        if isinstance(family, rv_continuous | rv_discrete):
            return family
    return None


def _bases(distribution: Any) -> list[Any]:
    """None for an object that is not SciPy's."""
    if (family := old_family(distribution)) is not None:
        return [family]
    if hasattr(distribution, "_overrides"):
        return _bases(distribution._dist) if hasattr(distribution, "_dist") else [distribution]
    return [base for part in getattr(distribution, "components", ()) for base in _bases(part)]


def is_discrete(distribution: Any) -> bool:
    """Whether its values have probabilities of their own, rather than a density."""
    if hasattr(distribution, "_overrides"):  # The new style has both a `pmf` and a `pdf`.
        from scipy.stats import _distribution_infrastructure as new_style

        return isinstance(distribution, getattr(new_style, "DiscreteDistribution", ()))
    law = old_family(distribution) or distribution
    return hasattr(law, "logpmf") and not hasattr(law, "logpdf")


def _attribute(base: Any, formula: str) -> str:
    return f"_{formula}" if old_family(base) else f"_{formula.replace('sf', 'ccdf')}_formula"


def _own_formulas(base: Any) -> dict[str, Any]:
    """Those that it has in place of SciPy's generic stand-ins, by their old-style names."""
    from scipy.stats import rv_continuous, rv_discrete

    discrete = is_discrete(base)

    def is_own(name: str) -> bool:
        if not old_family(base):
            return bool(base._overrides(name))
        generic = rv_discrete if discrete else rv_continuous
        return name in vars(base) or getattr(type(base), name) is not getattr(generic, name)

    formulas = [*(DENSITIES[2:] if discrete else DENSITIES[:2]), *TAILS]
    names = {formula: _attribute(base, formula) for formula in formulas}
    return {formula: getattr(base, name) for formula, name in names.items() if is_own(name)}


def defines(distribution: Any, *formulas: str) -> bool:
    """Whether each of its bases has one of these formulas, such as "pdf", of its own."""
    return all(_own_formulas(base).keys() & set(formulas) for base in _bases(distribution))


def _tail_formulas(own: dict[str, Any], watch: Callable[[FloatArray], None]) -> dict[str, Any]:
    """All of `TAILS` from any one of them. Each probability that they compute is `watch`ed."""

    def log_tail(tail: str, other: str) -> Any:
        def formula(*arguments: Any, **keywords: Any) -> FloatArray:
            name = next(name for name in (f"log{tail}", tail, f"log{other}", other) if name in own)
            value = np.asarray(own[name](*arguments, **keywords), float)
            watch(np.exp(value) if name.startswith("log") else value)
            if name == f"log{tail}":
                return value
            if name != tail:
                value = 1 - value if name == other else -np.expm1(value)
            return np.log(np.maximum(value, 0))

        return formula

    logcdf, logsf = log_tail("cdf", "sf"), log_tail("sf", "cdf")
    return {
        "logcdf": logcdf,
        "logsf": logsf,
        "cdf": lambda *arguments, **keywords: np.exp(logcdf(*arguments, **keywords)),
        "sf": lambda *arguments, **keywords: np.exp(logsf(*arguments, **keywords)),
    }


def _install(base: Any, formulas: dict[str, Any]) -> None:
    vars(base).update({_attribute(base, name): formula for name, formula in formulas.items()})
    if not old_family(base):  # The new style looks for formulas on the class, and remembers them.
        on_class = base._overrides
        base._overrides = lambda name: name in vars(base) or on_class(name)
        base.reset_cache()


def completed(distribution: Any, scalar: bool, watch: Callable[[FloatArray], None]) -> Any:
    """A copy whose bases take arrays, and have both tails if they have no density.

    Args:
        distribution: It is left as it is.
        scalar: Whether its formulas take one number at a time.
        watch: It is shown what the distribution functions return, before SciPy clips that.
    """
    family = old_family(distribution)
    twin = copy.copy(distribution) if family else copy.deepcopy(distribution)
    if family and family is not distribution:
        twin.dist = copy.copy(family)
    for base in _bases(twin):
        formulas = _own_formulas(base)
        if scalar:
            formulas = {name: np.vectorize(own, otypes=[float]) for name, own in formulas.items()}
        if not formulas.keys() & set(DENSITIES):
            formulas = _tail_formulas(formulas, watch)
        _install(base, formulas)
    return twin


def unshifted(distribution: Any) -> tuple[Any, Any]:
    """A discrete distribution without its `loc`, and that `loc`."""
    family = old_family(distribution)
    if family is None or family is distribution:
        return distribution, 0
    twin = copy.copy(distribution)
    twin.args, positional = distribution.args[: family.numargs], distribution.args[family.numargs :]
    twin.kwds = dict(distribution.kwds)
    return twin, positional[0] if positional else twin.kwds.pop("loc", 0)
