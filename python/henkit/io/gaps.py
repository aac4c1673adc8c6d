"""What a historian writes where it has no value, and the columns in which it grades its values."""

import math
import numbers
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Any, TypeAlias

from henkit.common.text import counted, listing
from henkit.errors import InputError
from henkit.io.cells import UNCALCULATED, Cell, how_to_give, is_missing, text_of, tidy

Marks: TypeAlias = Iterable[str | float] | str | float | None

_STATES = """
    access denied, arc off-line, bad, bad data, bad input, bad lab data, bad output, bad quality, bad total,
    bad value, calc failed, calc off, calc overflow, calc timeout, comm fail, comm failure, configure,
    dcs failed, equip fail, err, error, failed, i/o timeout, inp outrange, intf shut, invalid, invalid data,
    invalid float, missing, nat, no data, no good data, no lab data, no result, no sample, no value,
    not connect, not connected, off scan, offline, out of serv, out of service, over range, overflow,
    pt created, questionable, scan off, scan timeout, sensor failure, set to bad, shutdown, snapfix, stale,
    suspect, tag not found, timeout, uncertain, under range, unit down, nan, na, null, none
"""
# A spreadsheet's errors in any language; an error code with its text; stars or queries; C's NaN on Windows.
_SIGNS = re.compile(r"#[^\W\d_][\w/¡¿]*[!?]?|#[¡¿][\w/]+[!?]|\[-\d+\].*|[*?#]+|-{3,}|-?1\.#(?:qnan|ind)\d*")
QUALITY_HEADING = re.compile(
    r"(?:(?P<of>.*?)[\W_]+)??(?:opc ?|ip_trend_q)?(?P<kind>quality|qual|status|confidence|conf|questionable"
    r"|is ?good|good)[)\]]?",
    re.IGNORECASE,
)
_OPC_GOOD = range(192, 220)
"""The codes of OPC DA whose two highest bits say "good"."""
_FULL_CONFIDENCE = 100
_YES, _NO = ("true", "yes", "1"), ("false", "no", "0")


def _letters(text: str) -> str:
    return re.sub(r"[\s_/<>().-]", "", text.casefold())


_KNOWN = frozenset(map(_letters, _STATES.split(",")))


def _marks(given: Marks, place: str) -> tuple[set[str], set[float]]:
    """The texts, and those of them that are numbers."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    marks: list[Any] = [] if given is None else list(given) if several else [given]  # type: ignore[arg-type]
    if not all(isinstance(mark, str | numbers.Real) for mark in marks):
        raise InputError(f"must be texts or numbers, not {given!r:.60}", place)
    texts = {tidy(str(mark)).casefold() for mark in marks}
    return texts, {value for value in map(_code, texts) if not math.isnan(value)}


def _code(text: str) -> float:
    try:
        return float(text.removesuffix("%").replace(",", "."))
    except ValueError:
        return math.nan


class Gaps:
    """Tells gaps from values, and counts them. Any other text is left to be refused as a typing error."""

    def __init__(self, gaps: Marks = None, good: Marks = None) -> None:
        self._texts, self.numbers = _marks(gaps, "gaps")
        self._good, self._good_codes = _marks(good, "good")
        self._status_codes: set[bool] = set()
        self.counts: dict[str, Counter[str]] = {}
        """For each name, how often each cause left a gap."""

    def is_gap(self, cell: Cell) -> bool:
        if not isinstance(cell, str):
            return math.isnan(cell)
        text = tidy(cell).casefold()
        known = _letters(text) in _KNOWN or text in self._texts or bool(_SIGNS.fullmatch(text))
        return is_missing(cell) or (known and cell != UNCALCULATED)

    def is_good(self, grade: Cell, kind: str) -> bool:
        """`kind` is the last word of the column's heading, which says what its codes mean."""
        text = unicodedata.normalize("NFKC", tidy(grade)).casefold()
        code = _code(text)
        if text in ("", "nan"):
            return True
        if self._good:
            return text in self._good or code in self._good_codes
        if kind == "questionable":
            return text in _NO
        if kind.endswith("good"):
            return text in _YES
        if math.isnan(code):
            return text.startswith("good") or text in ("ok", "g", "normal", "valid", "gut")
        if kind.startswith("conf"):
            return code == _FULL_CONFIDENCE
        if kind == "status" and (code == 0 or code in _OPC_GOOD):
            self._status_codes.add(code == 0)
            if len(self._status_codes) > 1:
                cause = "the status is 0 for some values and 192 or more for others; say which is good"
                raise InputError(f"{cause} ({how_to_give('good', '192')})")
            return True
        return code in _OPC_GOOD

    def count(self, name: str, cause: Cell, times: int = 1) -> None:
        if times:
            self.counts.setdefault(name, Counter())[f"{text_of(cause):.40}" or "empty"] += times

    @property
    def notes(self) -> list[str]:
        """Of the gaps that have been counted so far."""
        causes = sum(self.counts.values(), Counter[str]())
        if not causes:
            return []
        names = Counter({name: own.total() for name, own in self.counts.items()})
        by_cause = listing((f"{cause} ({count:,})" for cause, count in causes.most_common()), 8)
        by_name = listing((f"{name} ({count:,})" for name, count in names.most_common()), 8)
        notes = [f"{counted(causes.total(), 'gap')}: {by_cause}. They are in {by_name}."]
        if not self._good and "quality 0" in causes:
            notes.append(f"Quality 0 is bad, as in OPC. If it is good here, give {how_to_give('good', '0')}.")
        return notes
