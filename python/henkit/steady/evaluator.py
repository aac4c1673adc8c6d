"""A network as a function of arrays, for the inner loop of an optimiser or a simulator."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from henkit import _core
from henkit.common.arguments import Floats, floats, frozen, patterns
from henkit.common.text import counted, listing
from henkit.errors import InputError
from henkit.model.network import Network, Selection, as_network, model_of

MAX_GAINS = 500_000_000


class Evaluator:
    """Ratings and gains as fast functions of an array, for the inner loop of an optimiser.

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

    __slots__ = ("_inputs", "_kernel", "_network", "_nominal", "_outputs")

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
        self._kernel = _core.Evaluator(model_of(network), list(varied.values()), list(read.values()))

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

    def _retry(
        self, call: Callable[[Any, Any], Floats | None], values: Any, out: Any, shape: tuple[int, ...]
    ) -> Floats:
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


def _selected(network: Network, given: Iterable[str] | str, place: str) -> dict[str, int]:
    """A pattern adds the names that are not yet listed. Dropping a plain name would shift the positions."""
    chosen: dict[str, int] = {}
    for pattern in patterns(given, place):
        if pattern in chosen:
            raise InputError("is given twice", pattern)
        selection = Selection(model_of(network), [pattern], parameters=place == "inputs")
        chosen |= zip(selection.rows, selection.slots.tolist(), strict=True)
    return chosen
