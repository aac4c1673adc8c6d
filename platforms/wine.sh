#!/bin/bash
# Runs a Windows command in what `make install-windows` has set up: platforms/wine.sh henkit --version
set -eu -o pipefail
build=$(cd "$(dirname "$0")/.." && pwd)/build
tag=${PYTHON_TAG:-$(python3 -c "import sys; print(*sys.version_info[:2], sep='')")}
python=Z:$build/windows/python$tag

unset PYTHONPATH CI
export LC_ALL=C.UTF-8 WINEPREFIX=$build/windows/wine WINEDEBUG=${WINEDEBUG:--all}
export WINEPATH="$python;$python/Library/bin;$python/Scripts"
# NumPy aborts on Wine's own C runtime, so it gets Python's copy of Microsoft's. Wine is not to ask for .NET or a browser.
export WINEDLLOVERRIDES="ucrtbase=n,b;mscoree,mshtml="

# The tests compile with Linux's tools, which must reach their temporary files; see tests/support/system.py.
mingw=x86_64-w64-mingw32
export CC=$mingw-gcc-posix CXX=$mingw-g++-posix FC=$mingw-gfortran-posix RC=$mingw-windres
export CLANG_CC="$build/tools$tag/zig/cc -target x86_64-windows-gnu" CLANG_CXX="$build/tools$tag/zig/c++ -target x86_64-windows-gnu"
export PATH=$build/tools$tag/bin:$PATH
for runtimes in /usr/lib/gcc/"$mingw"/*-posix /usr/"$mingw"/lib; do
    WINEPATH+=";Z:$runtimes"
done
mkdir -p "$build/windows/temp"
export TMPDIR=$build/windows/temp

# Python does not start where Wine hands it a file or a device as a standard stream, so all three are pipes.
true | wine "$@" 2>&1 | cat
