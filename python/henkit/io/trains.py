"""Tells a train file from a network file."""

from typing import Any

from henkit.errors import InputError

STREAM_TABLES = ("hot", "cold", "rich", "lean")
_TRAIN_TABLES = ("reactor", "sizes", "temperatures", "duties", "furnace", "sensors")


def unless_train(content: Any) -> Any:
    """For the reader of networks: the content, or an error that says what reads a train."""
    if (
        isinstance(content, dict)
        and not any(table in content for table in STREAM_TABLES)
        and (isinstance(content.get("exchangers"), list) or any(table in content for table in _TRAIN_TABLES))
    ):
        raise InputError(
            "this is a feed-effluent train, not a network; hk.fehe.load reads it, and so does `henkit fehe`"
        )
    return content
