"""Where the C library is installed: beside the compiled module, which an editable install keeps apart."""

from pathlib import Path

from henkit import _core
from henkit.errors import InputError


def library_dir() -> Path:
    folder = Path(_core.__file__).absolute().with_name("lib")
    if not folder.is_dir():
        raise InputError("is missing, so this henkit was installed without its C library", file=str(folder))
    return folder


def cmake_dir() -> Path:
    return library_dir() / "cmake" / "henkit"


def pkgconfig_dir() -> Path:
    return library_dir() / "pkgconfig"
