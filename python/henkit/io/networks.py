"""Network files: TOML, or JSON of the same shape."""

from typing import Any

from henkit.errors import InputError
from henkit.io.documents import read_document
from henkit.io.files import PathLike, as_path, writing
from henkit.model.network import Network, Problem, from_content


def load(path: PathLike) -> Any:
    """Reads a `Network` from a TOML or JSON file, or a `Problem` if its streams have no path.

    Raises `InputError` with the file, the place and the cause.
    """
    return read_document(path, from_content)


def save(network: Network | Problem, path: PathLike) -> None:
    """Writes a `.toml` or `.json` file atomically. JSON has "inf" for an infinite value."""
    if not isinstance(network, Network | Problem):
        raise InputError(f"expected a Network or a Problem, not {network!r:.60}")
    file = as_path(path)
    if file.suffix.lower() == ".toml":
        import tomli_w

        text = tomli_w.dumps(network.to_dict())
    elif file.suffix.lower() == ".json":
        from henkit.io.results import json_text

        text = json_text(network.to_dict())
    else:
        raise InputError("the name of a network file must end in .toml or .json", file=str(file))
    with writing(file) as target:
        target.write(text.encode())
