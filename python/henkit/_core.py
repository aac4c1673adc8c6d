"""Stands in for the compiled module, which Python prefers once it is built.

Without this file, import-linter would read `from henkit import _core` as an import of the root package.
"""

raise ImportError("henkit is not compiled for this Python; run `make install` or `pip install .`")
