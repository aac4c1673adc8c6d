"""A network as a function of arrays, for the inner loop of an optimiser or a simulator."""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from henkit import _core
from henkit.common.arguments import Floats, choice, flag, floats, frozen, patterns, seconds, whole
from henkit.common.text import counted, listing
from henkit.errors import InputError
from henkit.model.network import Network, Selection, as_network, model_of

MAX_GAINS = 500_000_000
_Reversal: TypeAlias = Literal["if_cheaper", "if_needed"]
_Result = TypeVar("_Result")


class Optimum(NamedTuple):
    """The cheapest operation in arrays, as `Evaluator.operate` gives it."""

    outputs: Floats
    """The evaluator's outputs at the optimum."""
    cost: float
    shadow_prices: Floats
    """The derivative of the least cost by each of the evaluator's inputs.

    On the border between two regions it is that of one of them. It is NaN for a flow or a fraction of 0, for
    the size of a unit that can have no duty, and for flows and fractions while the splits move.
    """
    active: NDArray[np.int8]
    """For each of the evaluator's `limits`: negative at the lower limit, positive at the upper, 0 between.

    Its size is 1; or 2 for a unit that is idle with reversed inlets, and 3 if they are held equal.
    """
    proved: bool
    """Whether it was proved that no operation is cheaper."""
    bound: float
    """No operation costs less."""
    settled: bool
    """False if the splits move and the search for their fractions was cut short."""


class Evaluator:
    """Ratings, gains and optimal operation as fast functions of an array, for an optimiser's inner loop.

    `inputs` and `outputs` are names or glob patterns, and give the order of the arrays. Other parameters keep
    the network's values, and no call depends on those before it. Threads that share an evaluator take turns.

    >>> net = Network(
    ...     hot={"H": {"supply": 90, "mcp": 20, "path": ["E"]}},
    ...     cold={"C": {"supply": 0, "mcp": 20, "path": ["E"]}},
    ...     exchangers={"E": {"ua": 2.5}},
    ... )
    >>> model = Evaluator(net, ["E.ua", "H.supply"], "*.outlet")
    >>> model.rate([20, 100]).tolist(), model.gains([20, 100]).round(9).tolist()
    ([50.0, 50.0], [[-1.25, 0.5], [1.25, 0.5]])
    """

    __slots__ = ("_inputs", "_kernel", "_network", "_nominal", "_optimal", "_outputs", "_slots")

    def __init__(
        self, network: Network, inputs: Iterable[str] | str, outputs: Iterable[str] | str = "*.outlet"
    ) -> None:
        self._network = network = as_network(network)
        varied, read = _selected(network, inputs, "inputs"), _selected(network, outputs, "outputs")
        first: dict[int, str] = {}
        for name, slot in varied.items():
            if first.setdefault(slot, name) != name:
                raise InputError(f"is given twice, also as {first[slot]}", name)
        self._inputs, self._outputs = tuple(varied), tuple(read)
        self._nominal = frozen(np.array([model_of(network).value(slot) for slot in varied.values()], float))
        self._slots = list(varied.values()), list(read.values())
        self._kernel = _core.Evaluator(model_of(network), *self._slots)
        self._optimal: _core.OptimumEvaluator | None = None

    @property
    def network(self) -> Network:
        return self._network

    @property
    def inputs(self) -> tuple[str, ...]:
        return self._inputs

    @property
    def outputs(self) -> tuple[str, ...]:
        return self._outputs

    @property
    def nominal(self) -> Floats:
        """The network's own values of the inputs."""
        return self._nominal

    @property
    def limits(self) -> tuple[str, ...]:
        """What `Optimum.active` speaks of: each unit's bypass or duty, then the outlets that have a band."""
        return tuple(self._optimal_kernel().limits())

    def rate(self, values: ArrayLike, out: Floats | None = None) -> Floats:
        """The outputs at these values of the inputs, in `out` or else in a new array.

        A value that is not allowed raises `InputError`, and leaves NaN in `out`.
        """
        result = self._kernel.rate(values, out)
        return (
            self._retry(self._kernel.rate, values, out, (len(self._outputs),)) if result is None else result
        )

    __call__ = rate

    def gains(self, values: ArrayLike, out: Floats | None = None) -> Floats:
        """The exact gains at these values, outputs by inputs; one-sided at the end of a parameter's range."""
        shape = (len(self._outputs), len(self._inputs))
        if shape[0] * shape[1] > MAX_GAINS:
            raise InputError(f"the gains would have more than {MAX_GAINS:,} entries; hk.gains is sparse")
        result = self._kernel.gains(values, out)
        return self._retry(self._kernel.gains, values, out, shape) if result is None else result

    def operate(
        self,
        values: ArrayLike,
        out: Floats | None = None,
        *,
        reversal: _Reversal = "if_cheaper",
        time_limit: float | None = 60.0,
        node_limit: int | None = None,
        move_splits: bool = False,
    ) -> Optimum:
        """The cheapest operation at these values, as `hk.operate` finds it, with the outputs in `out`.

        No input may be a bypass fraction or a duty that the optimum chooses. `node_limit` bounds each search
        over the idle units, and unlike `time_limit` gives the same result on every run. After either, the
        result is the best so far, or a `TimeoutError` if there is none.

        Raises `Infeasible` with the streams that miss their targets. Any failure leaves NaN in `out`.
        """
        try:
            options = _known_options(reversal, time_limit, node_limit, move_splits)
        except TypeError:
            options = _options(reversal, time_limit, node_limit, move_splits)
        call = (self._optimal or self._optimal_kernel()).operate
        result = call(values, out, *options)
        if result is None:
            result = self._retry(lambda x, y: call(x, y, *options), values, out, (len(self._outputs),))
        return Optimum._make(result)

    def _optimal_kernel(self) -> _core.OptimumEvaluator:
        if self._optimal is None:
            self._optimal = _core.OptimumEvaluator(model_of(self._network), *self._slots)
        return self._optimal

    def _retry(
        self, call: Callable[[Any, Any], _Result | None], values: Any, out: Any, shape: tuple[int, ...]
    ) -> _Result:
        array = floats(values, "values")
        if array.ndim > 1 or array.size != len(self._inputs):
            raise InputError(
                f"needs {counted(len(self._inputs), 'number')}, for {listing(self._inputs)}, not the shape "
                f"{array.shape}" + ("; hk.sweep rates many scenarios" if array.ndim > 1 else ""),
                "values",
            )
        result = call(array.flatten(), out)
        if result is None:
            raise InputError(f"must be a writable, C-contiguous float64 array of the shape {shape}", "out")
        return result

    def __reduce__(self) -> tuple[Any, ...]:
        return Evaluator, (self._network, self._inputs, self._outputs)

    def __repr__(self) -> str:
        return (
            f"<Evaluator: {counted(len(self._outputs), 'output')} of {counted(len(self._inputs), 'input')}>"
        )


def _options(
    reversal: _Reversal, time_limit: float | None, node_limit: int | None, move_splits: bool
) -> tuple[bool, float, int | None, bool]:
    return (
        choice(reversal, _Reversal, "reversal") == "if_cheaper",
        seconds(time_limit),
        None if node_limit is None else whole(node_limit, "node_limit", 0),
        flag(move_splits, "move_splits"),
    )


# The checks take as long as the optimum of a small network.
_known_options = lru_cache(maxsize=16, typed=True)(_options)


def _selected(network: Network, given: Iterable[str] | str, place: str) -> dict[str, int]:
    """A pattern adds the names that are not yet listed. Dropping a plain name would shift the positions."""
    chosen: dict[str, int] = {}
    for pattern in patterns(given, place):
        if pattern in chosen:
            raise InputError("is given twice", pattern)
        selection = Selection(model_of(network), [pattern], parameters=place == "inputs")
        chosen |= zip(selection.rows, selection.slots.tolist(), strict=True)
    return chosen
