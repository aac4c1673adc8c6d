"""Train files: TOML, or JSON of the same shape."""

from henkit.errors import InputError
from henkit.fehe.train import Train, as_train
from henkit.io.documents import read_document
from henkit.io.files import PathLike, as_path, writing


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
