"""A folder of Parquet parts that belongs to one sweep.

Readers of Parquet pass over names that begin with a dot or an underscore: the drafts and the manifest.
"""

import contextlib
import hashlib
import json
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from henkit.common.arguments import Floats
from henkit.common.text import listing
from henkit.errors import InputError
from henkit.io.files import read_up_to, writing
from henkit.io.results import json_text
from henkit.io.rows import ParquetRows
from henkit.sweeps.statistics import Statistics

MANIFEST = "_sweep.json"
_MAX_MANIFEST = 2**16
_PART = re.compile(r"part-(\d+)\.parquet", re.ASCII)
_DRAFT = re.compile(r"\.part-\d+\.parquet\.\w+\.part")
_FOOTER_KEY = b"henkit"
_ADVICE = "choose another folder, or remove this one"


def _brief(value: Any) -> Any:
    """A long entry of the manifest is replaced by its hash."""
    text = json_text(value, None)
    return json.loads(text) if len(text) <= 1000 else f"sha256:{hashlib.sha256(text.encode()).hexdigest()}"


def _read_manifest(path: Path) -> dict[str, Any]:
    with (path / MANIFEST).open("rb") as file:
        return dict(json.loads(read_up_to(file, _MAX_MANIFEST)))


def manifest_in(path: Path) -> dict[str, Any]:
    """Empty if there is none that can be read. `Folder` says what is wrong then."""
    try:
        return _read_manifest(path)
    except (OSError, ValueError, TypeError, RecursionError):
        return {}


class Folder:
    def __init__(self, path: Path, sweep: Mapping[str, Any], parts: int) -> None:
        """`sweep` has all that decides the content of the parts."""
        self._path, self._parts = path.absolute(), parts
        self._manifest = {key: _brief(value) for key, value in sweep.items()}
        self._mark = hashlib.sha256(json.dumps(self._manifest).encode()).hexdigest()

    def _error(self, cause: str) -> InputError:
        return InputError(cause, file=str(self._path))

    def _part(self, index: int) -> Path:
        """Names sort in the order of the scenarios."""
        return self._path / f"part-{index:0{max(5, len(str(self._parts - 1)))}}.parquet"

    def _is_claimed(self) -> bool:
        """Refuses the manifest of another sweep."""
        try:
            found = _read_manifest(self._path)
        except FileNotFoundError:
            return False
        except OSError as error:
            raise self._error(f"its {MANIFEST} cannot be read: {error.strerror}") from None
        except (ValueError, TypeError, RecursionError):
            raise self._error(f"its {MANIFEST} is damaged; {_ADVICE}") from None
        differences = [
            str(key) for key in self._manifest | found if found.get(key) != self._manifest.get(key)
        ]
        if differences:
            # Whatever else differs changes the samples too, and only an optimal sweep has a reversal.
            implied = {"samples", "reversal"} if "optimal" in differences else {"samples"}
            causes = [key for key in differences if key not in implied] or differences
            raise self._error(f"was made by a different sweep, with other {listing(causes)}; {_ADVICE}")
        return True

    def finished(self) -> dict[int, Statistics]:
        """The parts that are there, by index. Refuses a folder with anything else, and changes nothing."""
        try:
            names = sorted(name for name in os.listdir(self._path) if not name.startswith("."))
        except FileNotFoundError:
            return {}
        except OSError as error:
            # The error for a file differs between the systems.
            if isinstance(error, NotADirectoryError) or os.path.isfile(self._path):
                raise self._error("is not a folder; workers write a folder of Parquet parts") from None
            raise self._error(f"cannot be read: {error.strerror}") from None
        if not self._is_claimed() and names:
            raise self._error(f"holds {names[0]!r} but no {MANIFEST}; choose a new or empty folder")
        found = (self._read_part(name) for name in names if not name.startswith("_"))
        return {index: statistics for index, statistics in found if statistics}

    def _read_part(self, name: str) -> tuple[int, Statistics | None]:
        import pyarrow.parquet

        foreign = self._error(f"holds {name!r}, which is no part of this sweep; move it away")
        index = int(match[1]) if (match := _PART.fullmatch(name)) else self._parts
        if index >= self._parts or name != self._part(index).name:
            raise foreign
        try:
            footer = pyarrow.parquet.read_metadata(self._part(index)).metadata or {}
        except (OSError, pyarrow.ArrowInvalid):
            return index, None  # cut short, as by a copy that failed; it is made again
        with contextlib.suppress(KeyError, ValueError, TypeError):
            note = json.loads(footer[_FOOTER_KEY])
            if (note["sweep"], note["part"]) == (self._mark, index):
                return index, Statistics.restored(note["statistics"])
        raise foreign

    def columns(self, index: int, names: Sequence[str]) -> Floats:
        """Of a finished part."""
        import pyarrow.parquet

        try:
            with pyarrow.parquet.ParquetFile(self._part(index)) as file:
                rows = file.read(list(names))
            return np.array([rows[name].to_numpy() for name in names], np.float64)
        except (OSError, KeyError, pyarrow.ArrowInvalid) as error:
            raise self._error(
                f"{self._part(index).name} cannot be read ({error}); remove that file"
            ) from None

    def claim(self) -> None:
        try:
            self._path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise self._error(f"cannot be made: {error.strerror}") from None
        if not self._is_claimed():
            with writing(self._path / MANIFEST) as file:
                file.write(json.dumps(self._manifest, indent=2).encode() + b"\n")

    @contextlib.contextmanager
    def writing_part(
        self, index: int, statistics: Statistics
    ) -> Iterator[Callable[[Mapping[str, Any]], None]]:
        """On a worker. The footer gets `statistics` as they stand at the end, so a rerun reads no rows."""
        if not self._is_claimed():
            raise self._error("a worker does not see this folder; it must be on a shared file system")
        with writing(self._part(index)) as file, ParquetRows(file) as rows:
            yield rows.write
            note = {"sweep": self._mark, "part": index, "statistics": statistics.state()}
            rows.add_to_footer(_FOOTER_KEY, json.dumps(note))

    def remove_drafts(self) -> None:
        """Those of workers that died."""
        for draft in self._path.glob(".part-*"):
            with contextlib.suppress(OSError):
                if _DRAFT.fullmatch(draft.name):
                    draft.unlink()
