"""Outside programs, built against the installed package, give Python's numbers."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from pytest import approx

import henkit as hk
from henkit.common.library import cmake_dir, library_dir, pkgconfig_dir

from tests.support.library import CONSTANTS, LIBRARY, SIGNATURES
from tests.support.networks import EXAMPLES, ROOT, example
from tests.support.system import (
    C_COMPILER,
    CONFIGURE,
    FORTRAN_COMPILER,
    LIBRARY_FILE,
    WINDOWS,
    has_tool,
    run_tool,
)

STRICT = ["-Wall", "-Wextra", "-Wpedantic", "-Werror"]


def needs(tool):
    return pytest.mark.skipif(not has_tool(tool) and not os.environ.get("CI"), reason=f"needs {tool}")


def printed(folder, program, *arguments):
    """The words of each line. The program gets no environment, so no LD_LIBRARY_PATH."""
    environment = None if WINDOWS else {}  # Windows finds the compiler's own DLLs by PATH

    def word(text):
        return float(text) if re.fullmatch(r"[-+.\dEe]*\d", text) and text.count(".") < 2 else text

    command = [folder / program, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=folder, env=environment)
    assert done.returncode == 0, done.stdout + done.stderr
    return [list(map(word, line.split())) for line in done.stdout.splitlines()]


def close(*lines):
    return [
        [word if isinstance(word, str) else approx(word, rel=1e-10, abs=1e-12) for word in line]
        for line in lines
    ]


@pytest.fixture(scope="module")
def outside(tmp_path_factory):
    """The examples, built outside the tree against a copy of the package, in a folder with a space."""
    folder = tmp_path_factory.mktemp("a host")
    shutil.copytree(EXAMPLES / "embedding", folder, dirs_exist_ok=True)
    for name in ("lib", "include"):
        shutil.copytree(library_dir().with_name(name), folder / "henkit" / name)
    if WINDOWS:
        shutil.copy(library_dir() / LIBRARY_FILE, folder)  # for the programs that CMake does not build
    hk.export(hk.find_regions(example("loop")), folder / "loop.law")
    flags = {"C": "-std=c99", "CXX": "", "Fortran": "-std=f2008 -fcheck=all -ffpe-trap=invalid,zero,overflow"}
    run_tool(
        *CONFIGURE, "-S", folder, "-B", folder / "build", "-DCMAKE_BUILD_TYPE=Release",
        f"-Dhenkit_DIR={folder.as_posix()}/henkit/lib/cmake/henkit",
        *(f"-DCMAKE_{language}_FLAGS={own} {' '.join(STRICT)}" for language, own in flags.items()),
    )  # fmt: skip
    run_tool("cmake", "--build", folder / "build")
    return folder


def rated():
    net, outputs = example("four_streams", {"H1.supply": 95, "E1.ua": 70}), ["H1.outlet", "C1.outlet"]
    gains = hk.gains(net, ["H1.supply", "E1.ua"], outputs).matrix.toarray()
    return close(*([name, hk.simulate(net)[name], *row] for name, row in zip(outputs, gains, strict=True)))


def test_the_command_prints_the_folders(henkit):
    assert [henkit(option).out for option in ("--cmake-dir", "--pkgconfig-dir")] == [
        f"{cmake_dir()}\n",
        f"{pkgconfig_dir()}\n",
    ]
    assert (cmake_dir() / "henkit-config.cmake").is_file()


def test_the_command_saves_a_law(henkit, outside, tmp_path):
    assert henkit("regions", EXAMPLES / "loop.toml", "-o", "loop.law").code == 0
    assert (tmp_path / "loop.law").read_text() == (outside / "loop.law").read_text()


def test_the_examples_in_c(outside):
    assert hk.load(outside / "four_streams.json") == example("four_streams")
    assert printed(outside, "build/rate") == rated()
    best = hk.operate(example("loop", {"C1.supply": 45}))
    assert dict(printed(outside, "build/control", "loop.law", 45)) == approx(
        best.settings | {"cost": best["cost"]}
    )


def test_the_example_of_optimal_operation(outside):
    def optimum(supply, mcp=42):
        return hk.operate(example("four_streams", {"H1.supply": supply, "C1.mcp": mcp}))

    best, step = optimum(95), 1e-4
    by_flow = (optimum(95, 42 + step)["cost"] - optimum(95, 42 - step)["cost"]) / (2 * step)
    assert printed(outside, "build/operate") == [
        *close(["proved", best["cost"]], *([name, best[name]] for name in ("E1.duty", "HU1.duty", "cost"))),
        ["price", "H1.supply", approx(best.shadow_prices["H1.supply"])],
        ["price", "C1.mcp", approx(by_flow)],
        *map(list, best.active.items()),
        ["at", 30, "infeasible"],
        *close(*(["at", supply, "cost", optimum(supply)["cost"]] for supply in (80, 90, 100))),
    ]


def test_the_example_in_cpp(outside):
    outlets = hk.sweep(example("four_streams"), {"E1.ua": [80, 70, 60, 50]})["C1.outlet"]
    assert printed(outside, "build/fouling") == close(*(["C1.outlet", outlet] for outlet in outlets))


@needs(FORTRAN_COMPILER)
def test_the_example_in_fortran(outside):
    net = hk.Network(
        rich={"gas": {"supply": 0.05, "flow": 1, "path": ["M1"]}},
        lean={"oil": {"supply": 0.001, "flow": 2, "slope": 1.5, "path": ["M1"]}},
        exchangers={"M1": {"stages": 4}},
    )
    table = hk.sweep(net, {"oil.flow": [1, 2, 3]})
    assert printed(outside, "build/column") == close(
        *(["oil.flow", s + 1, table["gas.outlet"][s], table["oil.outlet"][s]] for s in range(3))
    )


def package(*options):
    return shlex.split(run_tool("pkg-config", *options, "henkit", PKG_CONFIG_PATH=pkgconfig_dir().as_posix()))


@needs("pkg-config")
def test_pkg_config(outside):
    run_tool(
        *C_COMPILER,
        "-std=c99",
        *STRICT,
        outside / "rate.c",
        *package("--cflags", "--libs"),
        "-o",
        outside / "plain",
    )
    assert printed(outside, "plain") == rated()
    assert package("--modversion") == [hk.__version__] == [LIBRARY.henkit_version().decode()]


@needs(FORTRAN_COMPILER)
@needs("pkg-config")
def test_every_call_from_fortran(outside):
    program, (module,) = ROOT / "tests/c_api/every_call.f90", package("--variable=fortran_source")
    assert [
        name for name in SIGNATURES if not name.endswith("_free") and f"{name}(" not in program.read_text()
    ] == []
    with open(module) as file:
        assert {
            name.upper(): int(n) for name, n in re.findall(r"henkit_(\w+) = (\d)\b", file.read())
        } == CONSTANTS
    run_tool(
        FORTRAN_COMPILER, "-fcheck=bounds", module, program, *package("--libs"), "-o", "every", cwd=outside
    )
    net = example("four_streams", {"E1.ua": 70, "E2.ua": 40, "E3.ua": 30})
    outlets, structure = hk.simulate(net).select("*.outlet").values(), hk.pair_by_structure(net)
    best = hk.operate(net)
    prices = [best.shadow_prices[name] for name in net.names("*.ua")]
    active = [{"lower": -1, "upper": 1, None: 0}[best.active.get(name)] for name in best.settings]
    ssd = hk.pair_by_ssd([[1, 2, 3], [3, 1, 2]], [[1], [0.5]])
    assert printed(outside, "every") == close(
        ["version", hk.__version__, 3],
        ["effectiveness", hk.effectiveness(1, 0.5, "shell_and_tube", shells=2)],
        ["parsed", 7],
        ["built", 5],
        ["held", 2 * 2.7 * (100 - 40)],
        ["names", "E3.ua", 3],
        ["gains", *hk.gains(net, "*.ua", "*.outlet").matrix.toarray().flat],
        ["rate", *outlets],
        ["sweep", *outlets],
        ["transposed", CONSTANTS["BAD_CALL"]],
        ["refused", CONSTANTS["BAD_INPUT"], "exchangers.E1.ua:", "must", "be", 0, "or", "more,", "not", -70],
        ["operate", best["cost"], "T", *prices, "E1.hot_bypass", "E2.cold_bypass", *active],
        ["each", 0, 0, 0, best["cost"], "T", *prices],
        ["optimal", 0, 0, 0, *best.select("*.outlet").values()],
        ["lp", 1, 1, 1, 0, 0, CONSTANTS["BAD_INPUT"]],
        ["structure", *(i + 1 for i in structure.inputs), structure.relative_order],
        ["split_range", 1, 2, 0, 3, "T"],
        ["ssd", *(i + 1 for i in ssd.inputs), ssd.ssd],
        ["no_law", CONSTANTS["BAD_INPUT"]],
        ["law", 30, 2, hk.operate(example("loop", {"C1.supply": 50}))["cost"]],
    )


def exports_and_needs(library):
    """Its functions, and the libraries that it needs beyond the C and C++ runtimes."""
    if WINDOWS:
        import pefile

        with pefile.PE(library) as dll:
            exports = {symbol.name.decode() for symbol in dll.DIRECTORY_ENTRY_EXPORT.symbols}
            needed = [entry.dll.decode() for entry in dll.DIRECTORY_ENTRY_IMPORT]
        runtimes = r"(?i)api-ms-win-|kernel32|msvcp|vcruntime"
    elif sys.platform == "darwin":
        exports = set(re.findall(r" _(\w+)$", run_tool("nm", "-gU", library), re.MULTILINE))
        needed = re.findall(r"/lib([^./]+)\S* \(", run_tool("otool", "-L", library))
        runtimes = r"(henkit|System|c\+\+)$"
    else:
        exports = {line.split()[-1] for line in run_tool("nm", "-D", "--defined-only", library).splitlines()}
        needed = re.findall(r"NEEDED.*\[lib([^.]+)", run_tool("readelf", "-d", library))
        runtimes = r"(c|m|stdc\+\+|c\+\+|c\+\+abi|gcc_s|pthread)$"
    assert needed
    return exports, [name for name in needed if not re.match(runtimes, name)]


def test_only_the_header_is_exported_and_only_the_runtimes_are_needed():
    assert exports_and_needs(library_dir() / LIBRARY_FILE) == (set(SIGNATURES), [])


def test_a_c_project_can_add_the_source_tree(tmp_path):
    """Building the library once more would take minutes, so this stops at the project's own object."""
    shutil.copy(EXAMPLES / "embedding/rate.c", tmp_path)
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.21)\nproject(host C)\n"
        'add_subdirectory("${SOURCE}" henkit)\n'
        "add_executable(rate rate.c)\ntarget_link_libraries(rate PRIVATE henkit::henkit)\n"
    )
    # On Windows henkit needs Clang, even though the other programs here are compiled with GCC.
    clang = {
        name: os.environ.get(f"CLANG_{name}", usual) for name, usual in (("CC", "clang"), ("CXX", "clang++"))
    }
    packages = f"-DCMAKE_PREFIX_PATH={Path(sysconfig.get_path('purelib')).as_posix()}"
    run_tool(
        *CONFIGURE,
        "-B",
        "build",
        packages,
        f"-DSOURCE={ROOT.as_posix()}",
        cwd=tmp_path,
        **(clang if WINDOWS else {}),
    )
    run_tool("ninja", "CMakeFiles/rate.dir/rate.c.o" + "bj" * WINDOWS, cwd=tmp_path / "build")
    *_, compiling, linking = (
        line
        for line in run_tool("ninja", "-t", "commands", "rate", cwd=tmp_path / "build").splitlines()
        if "rate.c.o" in line
    )
    assert "-Wshadow" not in compiling
    assert ("henkit.lib" if WINDOWS else "libhenkit.") in linking
    assert ("rpath" in linking) != WINDOWS
