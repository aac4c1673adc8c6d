"""What the results of all searches share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from henkit import _core
from henkit.common.text import Printable, counted, number
from henkit.errors import InputError


@dataclass(frozen=True, repr=False, kw_only=True, eq=False)
class SearchResult(Printable):
    """The best that a search found. At its time limit or on Ctrl-C, that is the best so far."""

    proved: bool
    """Whether the search finished, so that nothing is better."""
    bound: float
    """No solution has a lower objective than this."""
    nodes: int
    """The number of nodes that the branch and bound visited."""

    def _status_dict(self) -> dict[str, Any]:
        return {"proved": self.proved, "bound": self.bound}


def proof_in_words(found: SearchResult) -> str:
    return "proved best" if found.proved else f"not proved best, none is below {number(found.bound)}"


def status_of(status: _core.SearchStatus) -> dict[str, Any]:
    return {"proved": status.proved, "bound": status.bound, "nodes": status.nodes}


def labels(given: Sequence[str] | None, count: int, noun: str) -> tuple[str, ...]:
    if given is not None and len(given) != count:
        raise InputError(f"has {counted(len(given), 'name')} for {counted(count, noun)}", f"{noun}_names")
    return tuple(f"{noun} {i}" for i in range(count)) if given is None else tuple(map(str, given))
