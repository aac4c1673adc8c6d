"""What a report consists of, whatever it is written as."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, TypeAlias

from henkit.common.text import Printable, paragraphs, table
from henkit.model.network import Network
from henkit.model.units import unit_of

MOST_ROWS = 200


class DoesNotApply(Exception):
    """With the reason, for the reader."""


def figure(value: float) -> str:
    """Five digits, and all of those before the point."""
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value + 0.0:,.5g}"


def measure(value: float, unit: str) -> str:
    """Such as "1,700 kW". The unit may be empty."""
    return f"{figure(value)} {unit}".rstrip()


def saving_of(before: float, after: float) -> tuple[float, str]:
    """Also in words, with its share. Round-off and losses are 0 and have no words."""
    saved = before - after if before - after > 1e-7 * max(abs(before), abs(after)) else 0.0
    share = f" ({100 * saved / before:.3g} %)" if before > 0 else ""
    return saved, figure(saved) + share if saved else ""


def assignments(network: Network, values: Mapping[str, float]) -> list[str]:
    """Such as "H1.supply = 90 °C"."""
    return [f"{name} = {measure(value, unit_of(network, name))}" for name, value in values.items()]


def sentence(text: str) -> str:
    """An error's words as a sentence. They may begin with a user's name, whose case is kept."""
    first = text.partition(" ")[0]
    common = first in ("a", "an", "the", "this", "no", "has", "is", "it", "there")
    text = f"The network {text}" if first == "has" else text[0].upper() + text[1:] if common else text
    return text if text.endswith((".", "?")) else f"{text}."


@dataclass(frozen=True)
class Sheet:
    """A table, cut at `MOST_ROWS`."""

    caption: str
    headers: Sequence[str]
    rows: list[Sequence[Any]]
    left_out: int

    @property
    def numeric(self) -> list[bool]:
        return [any(isinstance(row[i], int | float) for row in self.rows) for i in range(len(self.headers))]


@dataclass(frozen=True)
class Illustration:
    """It is drawn only if the report becomes a page."""

    result: object
    description: str
    options: Mapping[str, Any]


@dataclass(frozen=True)
class Attachment:
    """The text of a file, which the page shows on a click."""

    caption: str
    text: str


Block: TypeAlias = str | list[str] | Sheet | Illustration | Attachment


@dataclass
class Section:
    key: str
    title: str
    blocks: list[Block] = field(default_factory=list)
    headline: tuple[str, str] | None = None
    """A figure for the top of the page, and what it is."""
    data: Printable | dict[str, Any] | None = None
    reason: str = ""
    """Why the part does not apply."""

    def say(self, *sentences: str) -> None:
        if text := " ".join(filter(None, sentences)):
            self.blocks.append(text)

    def enumerate(self, items: Sequence[str]) -> None:
        more = [f"And {len(items) - MOST_ROWS:,} more."] if len(items) > MOST_ROWS else []
        if items:
            self.blocks.append([*items[:MOST_ROWS], *more])

    def tabulate(
        self, caption: str, headers: Sequence[str], rows: Iterable[Sequence[Any]], count: int
    ) -> None:
        """`count` is the number of rows, of which only the first are worked out."""
        if shown := list(islice(rows, MOST_ROWS)):
            self.blocks.append(Sheet(caption, headers, shown, count - len(shown)))

    def show(self, result: object, description: str, **options: Any) -> None:
        self.blocks.append(Illustration(result, description, options))


@dataclass(frozen=True)
class Report:
    title: str
    sections: list[Section]

    def to_dict(self) -> dict[str, Any]:
        def part(section: Section) -> dict[str, Any]:
            data = section.data
            result = data if data is None or isinstance(data, dict) else data.to_dict()
            return {"applies": not section.reason, "reason": section.reason or None, "result": result}

        return {"title": self.title, **{section.key: part(section) for section in self.sections}}

    def to_text(self, max_rows: int | None = None) -> str:
        def text(block: Block) -> str:
            if isinstance(block, Sheet):
                more = f"\n... ({block.left_out:,} more)" if block.left_out else ""
                return table(block.headers, block.rows, max_rows) + more
            if isinstance(block, list):
                return "\n".join(textwrap.fill(f"- {item}", 100, subsequent_indent="  ") for item in block)
            return textwrap.fill(block, 100) if isinstance(block, str) else ""

        parts = (
            paragraphs(
                f"== {own.title} ==",
                *map(text, own.blocks),
                own.reason and text(f"Does not apply. {own.reason}"),
            )
            for own in self.sections
        )
        return paragraphs(self.title, *parts)
