"""Holds C and C++ files to one statement a line: no comma operator, and no assignment inside an expression.

`make lint` runs it on the files that it formats.
"""

import sys
from pathlib import Path

import tree_sitter
import tree_sitter_cpp

LANGUAGE = tree_sitter.Language(tree_sitter_cpp.language())
QUERY = tree_sitter.Query(LANGUAGE, "[(comma_expression) (assignment_expression)] @found")


def is_allowed(node):
    if node.type == "comma_expression":
        return False
    is_keyword = node.children[0].text.startswith((b'"', b"py::arg("))  # pybind11's "name"_a = default
    return is_keyword or node.parent.type in ("expression_statement", "for_statement")


def faults(path):
    # The parser would take a loop after this macro for a call.
    tree = tree_sitter.Parser(LANGUAGE).parse(Path(path).read_bytes().replace(b"HENKIT_UNROLL for", b"for"))
    nodes = tree_sitter.QueryCursor(QUERY).captures(tree.root_node).get("found", [])
    rows = sorted({node.start_point.row + 1 for node in nodes if not is_allowed(node)})
    return [f"{path}:{row}: a comma operator, or an assignment inside an expression" for row in rows]


if __name__ == "__main__":
    sys.exit("\n".join(fault for path in sys.argv[1:] for fault in faults(path)) or None)
