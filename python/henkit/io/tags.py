"""Which of the network's names a historian's tag stands for."""

import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from henkit.common.text import listing
from henkit.errors import InputError
from henkit.io.cells import Row, Sheet, text_of, tidy
from henkit.io.documents import read_document
from henkit.io.files import PathLike, as_path, naming
from henkit.io.sheets import open_sheets
from henkit.model import names
from henkit.model.network import Network, model_of

TagSource: TypeAlias = Mapping[str, str] | PathLike
Tags: TypeAlias = TagSource | Iterable[TagSource] | None

MAX_TAGS = 100_000
WITH_UNIT = re.compile(r"(.*?\S) ?([(\[（].*[)\]）])")  # noqa: RUF001
UNIT_HEADING = re.compile(
    r"(?:ip_)?(?:eng(?:ineering|\.)?[ _]?)?units?(?: of measure)?:?|uom|einheit", re.IGNORECASE
)
TAG_HEADING = re.compile(r"(?:pi )?(?:tag|point)(?:[ _]?(?:name|id))?|data source", re.IGNORECASE)
_FACTOR_HEADING = re.compile("factor|faktor|facteur|multiplier|scale", re.IGNORECASE)


class Tag(NamedTuple):
    text: str
    name: str
    unit: str = ""
    """Of the values times the factor. It overrules the table's."""
    factor: float = 1.0
    required: bool = True
    """A file of tags may list more than one table has."""


def key_of(tag: str) -> str:
    r"""Historians ignore case, and may put the server first: \\server\TI101.PV."""
    return tidy(tag).casefold().rpartition("\\")[2]


def _is_name(network: Network, text: str) -> bool:
    return "." in text and model_of(network).slot(text) >= 0


def _parts(network: Network, meaning: str) -> tuple[str, str, str]:
    """The name, the unit and the factor in a text such as `Crude.flow (t/h) * 0.85`."""
    text, factor = tidy(meaning), ""
    if not _is_name(network, text) and (scaled := re.fullmatch(r"(.*?) ?\* ?([-+.,\d][^*()\[\]]*)", text)):
        text, factor = scaled.groups()
    with_unit = None if _is_name(network, text) else WITH_UNIT.fullmatch(text)
    return (with_unit[1], with_unit[2][1:-1], factor) if with_unit else (text, "", factor)


def _tag(network: Network, text: Any, meaning: Any, unit: str = "", factor: str = "") -> Tag:
    if not isinstance(text, str) or not isinstance(meaning, str) or not key_of(text):
        example = "such as {'TI101.PV': 'H1.supply'}"
        raise InputError(f"must map tags to names, {example}, not {text!r:.60} to {meaning!r:.60}", "tags")
    name, own_unit, own_factor = _parts(network, meaning)
    if not _is_name(network, name):
        if _is_name(network, tidy(text)):
            raise InputError(f"the tag comes first, and then the network's name: {meaning}={text}", text)
        if model_of(network).slot(name) >= 0:
            raise InputError(f"{name} cannot be a reading", text)
        raise InputError(str(names.unknown(model_of(network), name)), text)
    written = own_factor or factor or "1"
    try:
        # 1,000 may be a thousand.
        size = float(written if re.fullmatch(r"[1-9]\d{0,2},\d{3}", written) else written.replace(",", "."))
    except ValueError:
        size = math.nan
    if not math.isfinite(size) or size == 0:
        raise InputError(f"its factor must be a plain number other than 0, not {written!r:.60}", text)
    return Tag(tidy(text), name, own_unit or unit, size)


def _from_table(path: Path, network: Network, notes: list[str]) -> Iterator[Tag]:
    """Tag, name, unit and factor: in this order, or in any under headings."""

    def naming_cells(row: Row) -> list[int]:
        return [i for i, cell in enumerate(row.cells) if _is_name(network, _parts(network, text_of(cell))[0])]

    def score(sheet: Sheet) -> int:
        return sum(len(row.cells) > 1 and bool(naming_cells(row)) for row in sheet.start())

    sheet = max(open_sheets(path, score, None, None), key=score)
    first = next((row for row in sheet.start() if len(row.cells) > 1 and naming_cells(row)), None)
    if first is None:
        raise InputError("has no row with a tag and one of the network's names, such as TI101.PV,H1.supply")
    name = naming_cells(first)[-1]
    above = [row for row in sheet.start() if row.number < first.number and row.at(name) != ""]
    header = next((row for row in above if any(TAG_HEADING.fullmatch(tidy(c)) for c in row.cells)), None)
    tag, unit, factor = 1 if name == 0 else 0, 2, 3
    if header:
        tag, unit, factor = (
            next((i for i, cell in enumerate(header.cells) if i != name and word.fullmatch(tidy(cell))), -1)
            for word in (TAG_HEADING, UNIT_HEADING, _FACTOR_HEADING)
        )
        unread = [tidy(cell) for i, cell in enumerate(header.cells) if i not in (tag, name, unit, factor)]
        if any(unread):
            notes.append(f"Columns of {path.name} that are not read: {listing(filter(None, unread))}.")
    elif name > 1 or any(row.at(0) != "" and row.at(1) != "" for row in above):
        cause = "needs the heading 'tag' over its tags, or else the tag and the name first in every row"
        raise InputError(cause, line=(above or [first])[-1].number)
    for count, row in enumerate(sheet.rows()):
        if count > MAX_TAGS:
            raise InputError(f"has more than the limit of {MAX_TAGS:,} rows")
        cells = [text_of(row.at(i)) if i >= 0 else "" for i in (tag, name, unit, factor)]
        if row.number > (header.number if header else first.number - 1) and cells[1] and cells[0][:1] != "#":
            try:
                yield _tag(network, *cells)
            except InputError as error:
                raise sheet.error_under(error.cause, row.number, name, cells[0]) from None


def _from_file(path: Path, network: Network, notes: list[str]) -> list[Tag]:
    with naming(path):
        if path.suffix.lower() not in (".toml", ".json"):
            return list(_from_table(path, network, notes))
        return read_document(path, lambda content: [_tag(network, *entry) for entry in _dotted(content)])


def _dotted(content: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """In TOML, a tag with a dot and no quotation marks is a table."""
    for key, value in names.as_mapping(content, "tags").items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def read_tags(given: Tags, network: Network) -> tuple[dict[str, Tag], list[str]]:
    """By `key_of` each tag, with notes. A later mapping or file overrules an earlier one."""
    one = isinstance(given, str | os.PathLike) or hasattr(given, "items") or not isinstance(given, Iterable)
    sources: list[Any] = [] if given is None else [given] if one else list(given)  # type: ignore[arg-type]
    found: dict[str, Tag] = {}
    notes: list[str] = []
    for source in sources:
        if isinstance(source, str | os.PathLike):
            file = as_path(source)
            tags = [tag._replace(required=False) for tag in _from_file(file, network, notes)]
        else:
            file = None
            tags = [_tag(network, *entry) for entry in names.as_mapping(source, "tags").items()]
        own: dict[str, Tag] = {}
        for tag in tags:
            if (other := own.setdefault(key_of(tag.text), tag))[1:] != tag[1:]:
                cause = f"is listed twice, for {other.name} and for {tag.name}"
                raise InputError(cause, tag.text, str(file) if file else None)
        found |= own
    return found, notes
