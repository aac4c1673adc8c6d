"""Which headings of a table of scenarios or readings stand for names of the network."""

import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

from henkit.common.text import listing
from henkit.errors import InputError, suggestion
from henkit.io.cells import Cell, text_of, tidy
from henkit.io.tags import WITH_UNIT, Tag, key_of
from henkit.model import names
from henkit.model.network import Network, model_of

_LONGEST_HEADING = 400


class Heading(NamedTuple):
    name: str
    unit: str = ""
    """As the table has it in brackets."""
    tag: Tag | None = None

    @property
    def shown(self) -> str:
        """What the user calls it."""
        return self.tag.text if self.tag else self.name


def _folded(name: str) -> str:
    return tidy(name).casefold().replace(" ", "_")


class Vocabulary:
    """The network's names, and the tags that stand for some of them."""

    def __init__(self, network: Network, tags: Mapping[str, Tag], results: bool) -> None:
        """With `results`, as in a table of measurements, a result is as good as a parameter."""
        self.network, self.tags, self.results = network, tags, results
        self._model = model_of(network)

    def _is_name(self, text: str) -> bool:
        return "." in text and self._model.slot(text) >= 0

    def is_input(self, name: str) -> bool:
        return self.results or self._model.is_parameter(self._model.slot(name))

    @cached_property
    def _by_case(self) -> dict[str, list[str]]:
        spellings: dict[str, list[str]] = {}
        for name in filter(self._is_name, self.network.names()):
            spellings.setdefault(_folded(name), []).append(name)
        return spellings

    def heading(self, cell: Cell) -> Heading | None:
        """A name may be in another case, if that leaves no doubt."""
        text = text_of(cell)
        if not self.tags and self._is_name(text):
            return Heading(text)
        if len(text) > _LONGEST_HEADING or not (self.tags or "." in text):
            return None
        with_unit = WITH_UNIT.fullmatch(tidy(text))
        for name, unit in [(text, ""), (tidy(text), ""), *([with_unit.groups()] if with_unit else [])]:
            if tag := self.tags.get(key_of(name)):
                return Heading(tag.name, unit[1:-1], tag)
            matches = [name] if self._is_name(name) else self._by_case.get(_folded(name), [])
            if len(matches) > 1:
                matches = list(filter(self.is_input, matches))
            if len(matches) == 1:
                return Heading(matches[0], unit[1:-1])
        return None

    def count_inputs(self, cells: Iterable[Cell]) -> int:
        return sum(self.is_input(own.name) for own in map(self.heading, cells) if own)

    @cached_property
    def _known_parts(self) -> tuple[set[str], ...]:
        """Of all names: without their punctuation, before their last dot, and after it."""
        parts = [name.casefold().rpartition(".") for name in self._model.names("") if "." in name]
        bare = {re.sub(r"[\W_]", "", item + key) for item, _, key in parts}
        return bare, {item for item, _, _ in parts}, {key for _, _, key in parts}

    def is_misspelt(self, heading: str) -> bool:
        """H1.suply, H9.supply and H1 supply are; an instrument's tag, such as TI101.PV, is not.

        Where tags are given, others such as E1.TI01 or TI101.Value are expected, so it takes more.
        """
        from difflib import get_close_matches

        bare, items, keys = self._known_parts
        name = re.split(r"[(\[]", heading)[0].strip().casefold()
        item, _, key = name.rpartition(".")
        if re.sub(r"[\W_]", "", name) in bare:
            return True
        if not (item and key):
            return False
        signs = item.strip() in items, bool(get_close_matches(key[:40], keys, 1, 0.75))
        return all(signs) if self.tags else any(signs)

    def refuse_misspelt(self, heading: str, line: int) -> None:
        """A misspelt parameter must not pass for a column of text."""
        if not self.heading(heading) and self.is_misspelt(heading):
            error = names.unknown(self._model, tidy(heading), parameters=not self.results)
            error.line = line
            raise error

    def absent_tags(self, found: Iterable[Heading], others: Iterable[str]) -> list[str]:
        """A note on those of a file that the table lacks. Any other is an error."""
        present = {own.tag for own in found}
        absent = [tag for tag in self.tags.values() if tag not in present]
        for tag in (tag for tag in absent if tag.required):
            raise InputError(
                "the table has no such tag" + suggestion(tag.text, list(others)[:2000]), tag.text
            )
        return [f"The table lacks the tags {listing(tag.text for tag in absent)}."] if absent else []
