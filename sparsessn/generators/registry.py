"""Families by name, and their arguments as people write them."""

import difflib
import inspect
import math
import pkgutil
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from sparsessn.errors import InputError

FAMILIES = {
    "scattered": "sparsessn.generators.scattered:scattered",
    "torsion": "sparsessn.generators.torsion:torsion",
    "denoising": "sparsessn.generators.denoising:denoising",
    "deblurring": "sparsessn.generators.imaging:deblurring",
    "tomography": "sparsessn.generators.imaging:tomography",
    "inpainting": "sparsessn.generators.imaging:inpainting",
    "lasso": "sparsessn.generators.learning:lasso",
    "root_lasso": "sparsessn.generators.learning:root_lasso",
    "svm": "sparsessn.generators.learning:svm",
    "logistic": "sparsessn.generators.learning:logistic",
    "l1_svm": "sparsessn.generators.linear_fits:l1_svm",
    "quantile": "sparsessn.generators.linear_fits:quantile",
    "network_lasso": "sparsessn.generators.graph_fitting:network_lasso",
    "trend_filtering": "sparsessn.generators.graph_fitting:trend_filtering",
    "congestion": "sparsessn.generators.flows:congestion",
    "pile": "sparsessn.generators.pile:pile",
    "heating": "sparsessn.generators.heating:heating",
    "max_cut": "sparsessn.generators.max_cut:max_cut",
    "robust": "sparsessn.generators.robust:robust",
    "network": "sparsessn.generators.flows:network",
    "flow": "sparsessn.generators.flows:flow",
    "portfolio": "sparsessn.generators.portfolio:portfolio",
    "control": "sparsessn.generators.control:control",
    "circular": "sparsessn.generators.circular:circular",
    "planted": "sparsessn.generators.planted:planted",
    "infeasible": "sparsessn.generators.planted:infeasible",
    "experiment_5_5": "sparsessn.generators.correlation:experiment_5_5",
    "experiment_5_6": "sparsessn.generators.correlation:experiment_5_6",
    "experiment_5_7": "sparsessn.generators.correlation:experiment_5_7",
    "experiment_5_8": "sparsessn.generators.correlation:experiment_5_8",
    "pairwise_deleted": "sparsessn.generators.correlation:pairwise_deleted",
    "sparse_correlation": "sparsessn.generators.correlation:sparse_correlation",
    "projection_equation": "sparsessn.generators.equations:projection_equation",
    "completion": "sparsessn.generators.completion:completion",
}
"""Where each family's function is. Its first argument sets the size of the problem."""

_MULTIPLE_OF_PI = re.compile(r"(?:(\d{1,9})\*?)?(?:pi|π)(?:/([1-9]\d{0,8}))?")
# Near the end of NumPy's integers. Only a seed has a use for more.
_LARGEST = 10**18


def find_family(name: str) -> Callable[..., Any]:
    """Return the function of a family, given by its name or by an import path `module:function`.

    Examples
    --------
    >>> find_family("torsion")(k=2).q.size
    8
    """
    if not set(name) & set(".:"):
        refuse_unknown("family", [name], FAMILIES)
    try:
        function = pkgutil.resolve_name(FAMILIES.get(name, name))
    except Exception as error:  # Importing the user's module may raise anything.
        raise InputError(f"family {name!r} cannot be imported: {error}") from error
    except SystemExit:
        advice = "put its script under if __name__ == '__main__'"
        raise InputError(f"family {name!r}: the module exits when imported; {advice}") from None
    if not callable(function):
        raise InputError(f"family {name!r} is not a function; write it as module:function")
    return function


def family_arguments(function: Callable[..., Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """Check values against a family's signature, and put them in its order and its types.

    Examples
    --------
    >>> family_arguments(find_family("circular"), {"angle": "pi/4", "n": 1e3})
    {'n': 1000, 'angle': 0.7853981633974483}
    """
    signature = inspect.signature(function)
    parameters = signature.parameters
    if all(parameter.kind != parameter.VAR_KEYWORD for parameter in parameters.values()):
        refuse_unknown("key", values, parameters)
    try:
        signature.bind(**values)
    except TypeError as error:
        raise InputError(str(error)) from None
    typed = {
        name: _as_annotated(values[name], parameter)
        for name, parameter in parameters.items()
        if name in values
    }
    return typed | {name: value for name, value in values.items() if name not in typed}


def parse_value(text: str) -> Any:
    """Read a word of the command line as a number or a truth value, if it is one.

    Examples
    --------
    >>> [parse_value(word) for word in ("7", "1e-3", "true", "auto")]
    [7, 0.001, True, 'auto']
    """
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)


def refuse_unknown(what: str, names: Iterable[Any], known: Collection[str]) -> None:
    """Refuse the first name that is not known, and offer the nearest one that is."""
    for name in names:
        if not (isinstance(name, str) and name in known):
            nearest = difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0.5)
            advice = f"did you mean {nearest[0]!r}?" if nearest else f"use {', '.join(known)}"
            raise InputError(f"unknown {what} {name!r}; {advice}")


def _as_annotated(value: Any, parameter: inspect.Parameter) -> Any:
    wanted = getattr(parameter.annotation, "__name__", str(parameter.annotation))
    wanted = wanted.removesuffix(" | None")
    if wanted not in ("int", "float"):
        return value
    if wanted == "int" and isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool):
        raise InputError(f"{parameter.name} must be a number, not {value}")
    if isinstance(value, int) and abs(value) > _LARGEST and parameter.name != "seed":
        raise InputError(f"{parameter.name} must be at most {_LARGEST:.0e} in magnitude")
    if isinstance(value, str):
        if wanted == "float" and (match := _MULTIPLE_OF_PI.fullmatch(value.replace(" ", ""))):
            return int(match[1] or 1) * math.pi / int(match[2] or 1)
        raise InputError(f"{parameter.name} must be a number, not the text {value!r}")
    return value
