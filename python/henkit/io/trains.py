"""Train files: TOML, or JSON of the same shape."""

from typing import Any

from henkit.errors import InputError
from henkit.fehe.train import PARTS, STREAM_TABLES, Train, as_train
from henkit.io.documents import read_document
from henkit.io.files import PathLike, as_path, writing


def unless_train(content: Any) -> Any:
    """For the reader of networks: the content, or an error that says what reads a train."""
    if (
        isinstance(content, dict)
        and not any(table in content for table in STREAM_TABLES)
        and (isinstance(content.get("exchangers"), list) or any(table in content for table in PARTS))
    ):
        raise InputError(
            "this is a feed-effluent train, not a network; hk.fehe.load reads it, and so does `henkit fehe`"
        )
    return content


def load(path: PathLike) -> Train:
    """Reads a `Train`. Raises `InputError` with the file, the place and the cause."""
    return read_document(path, Train.from_dict)


def save(train: Train, path: PathLike) -> None:
    """Writes a `.toml` or `.json` file atomically."""
    import tomli_w

    from henkit.io.results import json_text

    content, file = as_train(train).to_dict(), as_path(path)
    if file.suffix.lower() not in (".toml", ".json"):
        raise InputError("the name of a train file must end in .toml or .json", file=str(file))
    text = tomli_w.dumps(content) if file.suffix.lower() == ".toml" else json_text(content)
    with writing(file) as target:
        target.write(text.encode())
