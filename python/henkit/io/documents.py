"""Reads a TOML file, or JSON of the same shape, with errors that name the line."""

import re
from collections import Counter
from collections.abc import Callable
from typing import Any, TypeVar

from henkit.errors import InputError
from henkit.io.files import PathLike, as_path, encoding_of, read_up_to, reading

MAX_BYTES = 256 * 2**20
# The format nests five deep. The TOML parser needs quadratic time for a key with many dots.
MAX_KEY_PARTS = 100

_Built = TypeVar("_Built")


def read_document(path: PathLike, build: Callable[[Any], _Built]) -> _Built:
    """What `build` makes of the file's content. Its errors get the file and the line."""
    file = as_path(path)
    with reading(file) as source:
        data = b"" if file.stat().st_size > MAX_BYTES else read_up_to(source, MAX_BYTES + 1)
        if max(len(data), file.stat().st_size) > MAX_BYTES:
            raise InputError(f"is larger than the limit of {MAX_BYTES // 2**20} MiB")
        text = _decoded(data)
        if not text.strip():
            raise InputError("is empty")
        is_json = file.suffix.lower() == ".json" or text.lstrip().startswith("{")
        try:
            return build(_json(text) if is_json else _toml(text))
        except RecursionError:
            raise InputError(
                "is nested too deeply; no part of the format has more than five levels"
            ) from None
        except InputError as error:
            error.line = error.line or (None if is_json else _line_of(text, error.place))
            raise


def _decoded(data: bytes) -> str:
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError("is not UTF-8 text; save it as UTF-8", line=line) from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _toml(text: str) -> Any:
    import tomllib

    for number, line in enumerate(text.split("\n"), 1):
        if line.count(".") > MAX_KEY_PARTS and _has_long_key(line):
            raise InputError(f"is nested too deeply: a key has more than {MAX_KEY_PARTS} parts", line=number)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        place = re.search(r" \(at line (\d+), column (\d+)\)", str(error))
        if not place:
            cause = str(error).replace(" (at end of document)", " at its end; is the file cut off?")
            raise InputError(f"is not valid TOML: {cause}") from None
        number, column = int(place[1]), int(place[2])
        hint = _hint(text.split("\n")[number - 1], column - 1)
        raise InputError(
            f"is not valid TOML: {str(error)[: place.start()]} at column {column}{hint}", line=number
        ) from None


def _hint(text: str, at: int) -> str:
    """What pasting or typing left where the parser stopped; some of it cannot be seen."""
    import unicodedata

    letter = text[at : at + 1]
    if text.startswith("```", at):
        return "; remove the lines with ``` that came with the pasted text"
    if letter in ("]", "}") and text[:at].rstrip().endswith(","):
        return "; remove the comma after the last item"
    if letter == "," and re.fullmatch(r"\d,\d", text[max(at - 1, 0) : at + 2]):
        return "; write a decimal point, and no thousands separator"
    if text.startswith(("//", "/*"), at):
        return "; comments begin with # in TOML, and JSON has none"
    if not letter.isascii() and not letter.isalnum():
        return f"; that character is not ASCII: {unicodedata.name(letter, 'a control code').lower()}"
    return ""


def _has_long_key(line: str) -> bool:
    bare = re.sub(r""""(?:[^"\\]|\\.)*+"?|'[^']*+'?|#.*""", "", line)
    return any(part.count(".") > MAX_KEY_PARTS for part in re.split("[=,]", bare))


def _json(text: str) -> Any:
    import json

    def table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        content = dict(pairs)
        if len(content) < len(pairs):
            raise InputError("is given twice", Counter(key for key, _ in pairs).most_common(1)[0][0])
        return content

    try:
        return json.loads(text, object_pairs_hook=table)
    except json.JSONDecodeError as error:
        hint = "; is the file cut off?" if error.pos >= len(text.rstrip()) else _hint(text, error.pos)
        raise InputError(
            f"is not valid JSON: {error.msg} at column {error.colno}{hint}", line=error.lineno
        ) from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"is not valid JSON: {error}") from None


def _line_of(text: str, place: str) -> int | None:
    """Where a place such as hot.H1.mcp stands, if the file is laid out in the usual way."""
    place = re.sub(r"(\[\d+\])+$", "", place)
    table, found = "", None
    for number, line in enumerate(text.split("\n") if place else (), 1):
        head = line.partition("=")[0].partition("#")[0].strip().replace('"', "").replace("'", "")
        if head.startswith("[") and head.endswith("]") and "=" not in line.partition("#")[0]:
            path = table = head.strip("[] ")
        elif head and "=" in line:
            path = f"{table}.{head}" if table else head
        else:
            continue
        if path == place or (path.startswith(f"{place}.") and found is None):
            return number
        if place.startswith(f"{path}."):
            found = number
    return found
