"""Reading text as people save it, and writing files atomically."""

import codecs
import contextlib
import os
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, TypeAlias

from henkit.common.sharing import once_released
from henkit.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

_BLOCK = 1 << 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in os.fsdecode(path):
        raise InputError(f"expected the path of a file, not {path!r:.60}")
    return Path(os.fsdecode(path))


def encoding_of(start: bytes) -> str:
    """The encoding that a file's first bytes mark or show; UTF-8 otherwise."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if len(start) >= 4 and start[:4].count(0) == 2:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def read_up_to(file: BinaryIO, limit: int) -> bytes:
    """As `file.read(limit)`, which would claim the memory for all of `limit` however short the file is."""
    data = bytearray()
    while block := file.read(min(_BLOCK, limit - len(data))):
        data += block
    return bytes(data)


@contextlib.contextmanager
def reading(path: Path) -> Iterator[BinaryIO]:
    """Errors from inside name the file."""
    with naming(path), path.open("rb") as file:
        yield file


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Errors from inside name the file that is being read."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}", file=str(path)) from None
    except InputError as error:
        error.file = error.file or str(path)
        raise


@contextlib.contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    """The file gets its name only once it is complete; until then any older one stays."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.part") if target.name else target
    try:
        if target.exists() and not target.is_file():
            raise InputError("cannot be written: it is not a regular file", file=str(path))
        file = draft.open("xb")
        try:
            with file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            _replace(target, draft)
        except BaseException:
            with contextlib.suppress(OSError):
                once_released(draft.unlink)
            raise
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror or error}", file=str(path)) from None


def _replace(target: Path, draft: Path) -> None:
    windows = os.name == "nt"
    # Windows has no mode but "read-only", and such a file is not replaced there.
    if target.exists() and not windows:
        draft.chmod(stat.S_IMODE(target.stat().st_mode))
    try:
        once_released(lambda: draft.replace(target))
    except PermissionError:
        if windows:
            raise PermissionError("it is open in another program, or read-only") from None
        raise
