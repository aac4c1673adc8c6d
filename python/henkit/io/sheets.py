"""Opens a table in any of the kinds of file that hold one."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

from henkit.common.arguments import patterns
from henkit.common.text import listing
from henkit.errors import InputError
from henkit.io.cells import Sheet
from henkit.io.delimited import DELIMITERS, SPACES, TextSheet
from henkit.io.files import reading

SUFFIXES = (".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
_PARQUET = b"PAR1\x15"


def _merit(sheet: Sheet) -> int:
    """Breaks ties between delimiters: the most cells, or between spaces the fewest ragged rows."""
    widths = [len(row.cells) for row in sheet.start()]
    if sheet.delimiter not in SPACES:
        return sum(widths)
    return max(Counter(widths).values(), default=0) - len(widths)


def is_parquet(path: Path) -> bool:
    if not path.is_file():
        return False
    with reading(path) as file:
        return file.read(len(_PARQUET)) == _PARQUET


def open_sheets(
    path: Path, score: Callable[[Sheet], int], names: str | Sequence[str] | None, encoding: str | None
) -> list[Sheet]:
    """The named or else the visible sheets of a workbook, or a text file split as gets the best `score`."""
    with reading(path) as file:
        if not file.seekable():
            raise InputError("must be a regular file, since a table is read more than once")
        start = file.read(8)
    if not start:
        raise InputError("is empty")
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old .xls workbook, or has a password; save it as .xlsx or .csv, without one")
    if start.startswith(_PARQUET):
        raise InputError("is a Parquet file, which is read only for scenarios and readings; save it as .csv")
    if not start.startswith(b"PK\x03\x04"):
        if names is not None:
            raise InputError("is for workbooks, and this is a text file", "sheet")
        # Titles and names have spaces too, so these count only if no other delimiter gives a table.
        splits = []
        for delimiters in (DELIMITERS, SPACES):
            texts = [TextSheet(path, delimiter, encoding) for delimiter in delimiters]
            splits += [(score(sheet), sheet) for sheet in texts]
            if any(points for points, _ in splits):
                break
        return [max(splits, key=lambda split: (split[0], _merit(split[1])))[1]]

    from henkit.io.workbooks import worksheets

    sheets: dict[str, Sheet] = {sheet.name.strip().casefold(): sheet for sheet in worksheets(path)}
    if names is None:
        visible = [sheet for sheet in sheets.values() if not sheet.hidden]
        hidden = [repr(sheet.name) for sheet in sheets.values() if sheet.hidden and score(sheet)]
        if hidden and not any(map(score, visible)):
            raise InputError(
                f"has a table only in the hidden sheet {listing(hidden)}; {choice_of_sheet(hidden)}"
            )
        if not visible:
            raise InputError("has no visible sheet of cells")
        if hidden:
            next(filter(score, visible)).notes.append(f"Hidden sheets are not read: {listing(hidden)}.")
        return visible
    wanted = {name.strip().casefold(): name for name in patterns(names, "sheet")}
    for name in [given for key, given in wanted.items() if key not in sheets] or [""][len(wanted) :]:
        known = listing(repr(sheet.name) for sheet in sheets.values())
        raise InputError(f"the workbook has no sheet {name!r:.60}; it has {known}", "sheet")
    return [sheets[key] for key in wanted]


def choice_of_sheet(quoted: Sequence[str]) -> str:
    return f"name the sheet to read (--set table.sheet={quoted[0]}, or sheet={quoted[0]} in Python)"
