"""The C library through ctypes, with the signatures read from its header."""

import ctypes
import functools
import json
import re

import numpy as np

from henkit.common.library import library_dir
from henkit.io.results import json_text

from tests.support.system import LIBRARY_FILE

HEADER = re.sub(
    r"/\*.*?\*/", "", (library_dir().parent / "include" / "henkit.h").read_text(), flags=re.DOTALL
)
SIGNATURES = {
    name: parameters.split(",") for name, parameters in re.findall(r"\b(henkit_\w+)\(([^)]*)\)", HEADER)
}
CONSTANTS = {name: int(value) for name, value in re.findall(r"HENKIT_(\w+) = (\d+)", HEADER)}
LIBRARY = ctypes.CDLL(str(library_dir() / LIBRARY_FILE))
LIBRARY.henkit_message.restype = LIBRARY.henkit_version.restype = ctypes.c_char_p
_NUMBERS = {"int": ctypes.c_int, "size_t": ctypes.c_size_t, "double": ctypes.c_double, "bool": ctypes.c_bool}


class Failed(Exception):
    """Its text is the status and then the message."""


class Search(ctypes.Structure):
    _fields_ = (("objective", ctypes.c_double), ("bound", ctypes.c_double), ("proved", ctypes.c_bool))


class Handle(ctypes.c_void_p):
    def __del__(self):
        self.free(self)


def _converted(value, parameter):
    if "*" not in parameter:
        return _NUMBERS[parameter.split()[0]](value)
    if isinstance(value, np.ndarray):
        assert value.flags.c_contiguous
        return ctypes.c_void_p(value.ctypes.data)
    if isinstance(value, list):
        return (ctypes.c_char_p * len(value))(*(text.encode() for text in value))
    if isinstance(value, str):
        return value.encode()
    return value if isinstance(value, bytes | Handle) else ctypes.byref(value)


def call(function, *arguments):
    parameters = SIGNATURES[f"henkit_{function}"]
    status = LIBRARY[f"henkit_{function}"](
        *(_converted(*pair) for pair in zip(arguments, parameters, strict=True))
    )
    if status:
        kind = next(name for name, value in CONSTANTS.items() if value == status)
        raise Failed(f"{kind} {LIBRARY.henkit_message().decode()}")


def made(function, *arguments):
    handle = ctypes.c_void_p()
    call(function, *arguments, handle)
    owned = Handle(handle.value)
    owned.free = LIBRARY[f"henkit_{function.partition('_')[0]}_free"]
    return owned


def names(function, *arguments):
    texts, count = ctypes.POINTER(ctypes.c_char_p)(), ctypes.c_size_t()
    call(function, *arguments, texts, count)
    return [text.decode() for text in texts[: count.value]]


def parsed(content):
    """From a network, the content of a file, or its bytes."""
    if not isinstance(content, bytes):
        content = json_text(content if isinstance(content, dict) else content.to_dict()).encode()
    return made("network_parse", content, len(content))


def value(network, name):
    number = ctypes.c_double()
    call("network_value", network, name, number)
    return number.value


def by_calls(content):
    builder = made("builder_create")

    def put(key, item):
        if isinstance(item, dict):
            for inner, deeper in item.items():
                put(f"{key}.{inner}", deeper)
        elif key in ("path", "branches"):
            for path in item if key == "branches" else [item]:
                call("builder_names", builder, key, path, len(path))
        elif isinstance(item, bool):
            call("builder_flag", builder, key, item)
        elif key in ("cp", "enthalpy") and isinstance(item, list):
            call("builder_points", builder, key, *np.array(item, float).reshape(-1, 2).T.copy(), len(item))
        elif isinstance(item, list):
            call("builder_numbers", builder, key, np.array(item, float), len(item))
        else:
            call("builder_text" if isinstance(item, str) else "builder_number", builder, key, item)

    for table, entries in json.loads(json.dumps(content)).items():
        if table not in ("format", "name", "units", "design", "disturbances", "periods"):
            for name, keys in entries.items():
                call("builder_add", builder, table, name)
                for key, item in keys.items():
                    put(key, item)
    return made("network_build", builder)


class Plan:
    def __init__(self, network, inputs, outputs):
        self.handle = made("plan_create", parsed(network), inputs, len(inputs), outputs, len(outputs))
        self.inputs, self.outputs = names("plan_inputs", self.handle), names("plan_outputs", self.handle)

    @functools.cached_property
    def workspace(self):
        return made("workspace_create", self.handle)

    def gains(self, values):
        values, results = np.array(values, float), np.empty(len(self.outputs))
        matrix = np.empty((results.size, values.size))
        call("gains", self.workspace, values, values.size, results, results.size, matrix, matrix.size)
        return results, matrix

    def sweep(self, rows):
        results, ok = np.empty((len(self.outputs), rows.shape[1])), np.empty(rows.shape[1], bool)
        call("sweep", self.handle, 2, rows, rows.size, results, results.size, ok, ok.size)
        return results, ok
