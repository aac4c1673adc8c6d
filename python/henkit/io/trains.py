"""Tells a train file from a network file."""

from typing import Any

from henkit import _core
from henkit.errors import InputError

STREAM_TABLES = ("hot", "cold", "rich", "lean")


def _train_tables() -> list[str]:
    return [name for name, key in _core.keys_of("Train").items() if key["type"]["kind"] == "record"]


def unless_train(content: Any) -> Any:
    """For the reader of networks: the content, or an error that says what reads a train."""
    if (
        isinstance(content, dict)
        and not any(table in content for table in STREAM_TABLES)
        and (isinstance(content.get("exchangers"), list) or content.keys() & _train_tables())
    ):
        raise InputError(
            "this is a feed-effluent train, not a network; hk.fehe.load reads it, and so does `henkit fehe`"
        )
    return content
