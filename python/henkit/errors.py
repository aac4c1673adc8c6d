"""The two ways in which a call can fail."""

from collections.abc import Iterable, Mapping, Sequence


class InputError(ValueError):
    """Input that cannot be used. `file`, `line` and `place` say where, as far as they are known."""

    def __init__(self, cause: str, place: str = "", file: str | None = None, line: int | None = None) -> None:
        super().__init__(cause)
        self.cause, self.place, self.file, self.line = cause, place, file, line

    def __str__(self) -> str:
        where = f"{self.file}, line {self.line}" if self.file and self.line else self.file
        return ": ".join(part for part in (where, self.place, self.cause) if part)


class UnknownName(InputError, KeyError):
    """A name that a network or a result does not have."""


class Infeasible(Exception):
    """What was asked for cannot be met.

    `shortfalls` has, for each stream that misses its target, the target less the outlet at the nearest
    operation. `conflict` has the inputs or outputs that rule out a control structure.
    """

    def __init__(
        self, message: str, shortfalls: Mapping[str, float] | None = None, conflict: Sequence[str] = ()
    ) -> None:
        super().__init__(message)
        self.shortfalls, self.conflict = dict(shortfalls or {}), tuple(conflict)


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """'; did you mean ...?' with the nearest known word, or nothing."""
    import difflib

    by_case = {word.lower(): word for word in known}
    nearest = difflib.get_close_matches(wrong.lower()[:200], by_case, n=1, cutoff=0.6)
    return f"; did you mean '{by_case[nearest[0]]}'?" if nearest else ""
