"""The distributions of a study's inputs, and their correlations."""

import math
import numbers
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from henkit.common.arguments import Floats, finite_matrix
from henkit.common.text import number
from henkit.errors import InputError, UnknownName, suggestion
from henkit.model import names
from henkit.model.network import Network, model_of
from henkit.operation.polyhedra import Box

Kind: TypeAlias = Literal["uniform", "normal", "lognormal", "triangular", "truncated_normal"]
KINDS: tuple[Kind, ...] = get_args(Kind)
"""Those that the kernel draws, in the order of its codes."""

_OF_SCIPY: dict[str, Kind] = {
    "uniform": "uniform",
    "norm": "normal",
    "lognorm": "lognormal",
    "triang": "triangular",
    "truncnorm": "truncated_normal",
}
FARTHEST_CUT = 35.0
"""In deviations. A normal distribution that is cut off farther out has probabilities that underflow."""
_ROUND_OFF = 1e-10
"""Of the entries of a correlation matrix."""


class Distribution(NamedTuple):
    """`location + scale * y`, where y has SciPy's standard form of that kind with these shapes."""

    kind: Kind
    location: float
    scale: float
    first_shape: float = 0.0
    second_shape: float = 0.0
    then: Callable[[Floats], Any] | None = None
    """For any other law: its quantile function, which takes the uniform values."""

    def numbers(self) -> tuple[float, ...]:
        """As the kernel takes them."""
        return KINDS.index(self.kind), self.location, self.scale, self.first_shape, self.second_shape


def uniform(low: float, high: float) -> Distribution:
    return Distribution("uniform", low, high - low)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _in_kernel(law: Any) -> Distribution | None:
    """A frozen distribution of SciPy, if the kernel can draw it."""
    family = getattr(law, "dist", None)
    name = getattr(family, "name", "")
    if name not in _OF_SCIPY or type(family) is not type(getattr(sys.modules.get("scipy.stats"), name, None)):
        return None
    keys = [*(law.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0.0, "scale": 1.0} | dict(zip(keys, law.args, strict=False)) | law.kwds
    if not all(_is_number(given[key]) for key in keys):
        return None
    *shapes, location, scale = (float(given[key]) for key in keys)
    found = Distribution(_OF_SCIPY[name], location, scale, *shapes)  # type: ignore[arg-type]
    first, second = found.first_shape, found.second_shape
    has_shape = {
        "lognormal": 0 < first < math.inf,
        "triangular": 0 <= first <= 1,
        "truncated_normal": first < second and first < FARTHEST_CUT and second > -FARTHEST_CUT,
    }
    return (
        found
        if math.isfinite(location) and 0 < scale < math.inf and has_shape.get(found.kind, True)
        else None
    )


def _distribution(law: Any, name: str) -> Distribution:
    if isinstance(law, Distribution):
        return law
    if isinstance(law, tuple | list) and len(law) == 2 and all(map(_is_number, law)):
        if not -math.inf < law[0] <= law[1] < math.inf:
            raise InputError(f"a range is (low, high), with finite ends in that order, not {law!r}", name)
        return uniform(float(law[0]), float(law[1]))
    if found := _in_kernel(law):
        return found
    quantile = getattr(law, "ppf", None) or getattr(law, "icdf", None)
    # A histogram needs no freezing, but a family does.
    families = (
        vars(sys.modules["scipy.stats"]).values()
        if hasattr(law, "freeze") and "scipy.stats" in sys.modules
        else ()
    )
    if isinstance(law, type) or getattr(law, "numargs", 0) > 0 or any(law is family for family in families):
        raise InputError("the distribution lacks its parameters; write it as scipy.stats.norm(310, 5)", name)
    if not callable(quantile):
        is_data = isinstance(law, list) or getattr(law, "ndim", 0) == 1
        hint = "; for observed values, use scipy.stats.rv_histogram(np.histogram(values))" * is_data
        raise InputError(
            "must be a distribution such as scipy.stats.norm(310, 5), a range (low, high) or a number, "
            f"not {law!r:.60}{hint}",
            name,
        )
    with np.errstate(invalid="ignore"):
        median = np.asarray(quantile(np.array([0.5])))
    if median.shape != (1,):
        raise InputError("must be the distribution of one number, but its parameters are arrays", name)
    if median.dtype.kind not in "fiu" or not np.isfinite(median[0]):
        raise InputError(
            "the distribution has no median; are its parameters allowed, and its scale above 0?", name
        )
    return Distribution("uniform", 0.0, 1.0, then=quantile)


def file_ranges(network: Network) -> dict[str, list[float]]:
    box = Box.of(network)
    return {name: [low, high] for name, low, high in zip(box.names, box.low, box.high, strict=True)}


def drawn_and_fixed(network: Network, laws: Any) -> tuple[dict[str, Distribution], dict[str, float]]:
    """Without `laws`, the ranges of the file."""
    given = file_ranges(network) if laws is None else names.as_mapping(laws, "laws")
    exact = names.expanded(model_of(network), given)
    drawn = {name: _distribution(law, name) for name, law in exact.items() if not _is_number(law)}
    if not drawn and laws is None:
        raise InputError("has no [disturbances] to sample; add some, or give the distributions")
    if not drawn:
        raise InputError("needs a distribution or a range for at least one parameter", "laws")
    return drawn, {name: float(law) for name, law in exact.items() if name not in drawn}


def _correlations(given: Any, drawn: Sequence[str], place: str) -> tuple[list[int], Floats]:
    """Some of the inputs, by position, and their matrix."""
    positions = {name: position for position, name in enumerate(drawn)}

    def position(name: Any) -> int:
        if name not in positions:
            raise UnknownName(
                f"{name!r} is not among the parameters drawn{suggestion(str(name), drawn)}", place
            )
        return positions[name]

    if isinstance(given, Mapping):
        entries: dict[tuple[int, int], float] = {}
        for pair, value in given.items():
            if not (
                isinstance(pair, tuple) and len(pair) == 2 and _is_number(value) and math.isfinite(value)
            ):
                raise InputError(
                    f"must map pairs of names to numbers, not {pair!r:.60} to {value!r:.60}", place
                )
            entries[position(pair[0]), position(pair[1])] = value
        inputs = sorted({index for pair in entries for index in pair})
        matrix = np.identity(len(inputs))
        for (one, other), value in ({pair[::-1]: value for pair, value in entries.items()} | entries).items():
            matrix[np.searchsorted(inputs, one), np.searchsorted(inputs, other)] = value
        return inputs, matrix
    matrix, inputs = finite_matrix(given, place), list(range(len(drawn)))
    labels = list(getattr(given, "columns", ()))
    if labels and all(isinstance(label, str) for label in labels):
        if list(getattr(given, "index", labels)) != labels or len(set(labels)) < len(labels):
            raise InputError("must have the same names on its rows and its columns, each once", place)
        inputs = [position(label) for label in labels]
    if matrix.shape != (len(inputs),) * 2:
        raise InputError(
            f"must have a row and a column for each of the {len(inputs)} parameters drawn, "
            f"not the shape {matrix.shape}",
            place,
        )
    order = np.argsort(inputs)
    return sorted(inputs), matrix[np.ix_(order, order)]


class Mixing(NamedTuple):
    """The normal scores of these inputs are `weights` times independent ones."""

    inputs: list[int]
    correlations: Floats
    weights: Floats


NO_MIXING = Mixing([], np.zeros((0, 0)), np.zeros((0, 0)))


def mixing_of(given: Any, drawn: Sequence[str], place: str = "correlation") -> Mixing:
    """`given` is a matrix in the order of `drawn`, a data frame, or a mapping from pairs of names."""
    if given is None:
        return NO_MIXING
    inputs, matrix = _correlations(given, drawn, place)
    faults = {
        "must be 1": np.diag(abs(matrix.diagonal() - 1) > _ROUND_OFF),
        "must be from -1 to 1": abs(matrix) > 1 + _ROUND_OFF,
        "must be the same both ways round": abs(matrix - matrix.T) > _ROUND_OFF,
    }
    for rule, broken in faults.items():
        for row, column in np.argwhere(broken):
            pair = f"{drawn[inputs[row]]} with {drawn[inputs[column]]}"
            raise InputError(f"that of {pair} is {number(matrix[row, column])}, but {rule}", place)
    linked = np.flatnonzero(np.count_nonzero(matrix, axis=1) > 1)
    matrix = matrix[np.ix_(linked, linked)]
    try:
        weights = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:  # also where an input follows from the others
        values, vectors = np.linalg.eigh(matrix)
        if values[0] < -_ROUND_OFF * len(values):
            raise InputError(
                "no variables can have all these correlations: the matrix must be positive semidefinite, "
                f"but has the eigenvalue {values[0]:.3g}",
                place,
            ) from None
        weights = vectors * np.sqrt(np.where(values > _ROUND_OFF, values, 0))
    return Mixing([inputs[index] for index in linked], matrix, np.asarray(weights, np.float64))
