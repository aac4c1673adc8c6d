"""Writes docs/reference.md from the docstrings of the installed henkit: python docs/make_reference.py"""

import ast
import functools
import inspect
import itertools
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import henkit as hk

PAGE = Path(__file__).with_name("reference.md")
HEAD = """\
# Python reference

Every public name, after `import henkit as hk`. [Python](python.md) is a tour with examples, and
[File format](file-format.md) explains the tables of a network and the keys of its parts, which are also their
attributes. `python docs/make_reference.py` makes this page from the docstrings."""
SHARED = ("to_dict", "to_text", "to_tables", "to_pandas", "plot")
"""Methods that most results have. They are described once."""
CONSTRUCTED = ("Part", "Record", "Network", "Problem", "Evaluator", "LoopTuning")
"""The classes, or their bases, whose constructors are shown."""


class Member(NamedTuple):
    """An attribute or a method of a class."""

    usage: str
    type: str
    meaning: str


def public_names() -> dict[str, Any]:
    """The functions and classes, under the names by which a program calls them."""
    found = {f"hk.{name}": getattr(hk, name) for name in hk.__all__ if name != "fehe"}
    return found | {f"hk.fehe.{name}": getattr(hk.fehe, name) for name in hk.fehe.__all__}


@functools.cache
def _definitions(module: str) -> dict[str, ast.stmt]:
    source = Path(sys.modules[module].__file__ or "")
    if source.suffix != ".py":
        source = Path(hk.__file__).with_name("_core.pyi")
    body = ast.parse(source.read_text(encoding="utf-8")).body
    return {node.name: node for node in body if isinstance(node, ast.ClassDef | ast.FunctionDef)}


def _source(item: Any) -> Any:
    """The syntax tree, which alone has the docstrings of attributes and the types as they are written."""
    return _definitions(item.__module__)[item.__name__]


def docstring(item: Any) -> str:
    """Its own: not one that a base class or a decorator supplies."""
    return ast.get_docstring(_source(item)) or ""


def _type(annotation: ast.expr | None) -> str:
    text = "" if annotation is None else ast.unparse(annotation).strip("'")
    return re.sub(r"\bFloats\b|NDArray\[[\w.]+\]", "ndarray", text)


def _parameters(function: Any) -> list[str]:
    """With their defaults, and without their types."""
    if inspect.isbuiltin(function):
        return [argument.arg for argument in _source(function).args.args]
    signature = inspect.signature(function)
    words = []
    for name, parameter in signature.parameters.items():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        if name != "self":
            words.append(str(parameter.replace(annotation=parameter.empty)))
    return words


def _call(name: str, function: Any, returns: str = "") -> str:
    """A signature in lines of a readable length."""
    lines = [f"{name}("]
    for word in _parameters(function):
        if len(lines[-1]) + len(word) > 100:
            lines[-1] = lines[-1].rstrip()
            lines.append("    ")
        lines[-1] += f"{word}, "
    return "```text\n" + "\n".join(lines).removesuffix(", ") + f"){returns and ' -> '}{returns}\n```"


def _prose(text: str) -> str:
    """A docstring as Markdown. Its examples are fenced as text, since the docstring's own test runs them."""
    return "\n\n".join(f"```text\n{part}\n```" if ">>>" in part else part for part in text.split("\n\n"))


def _members(cls: type) -> dict[str, Member]:
    """The public attributes and methods, with those that it inherits within henkit."""
    found = {}
    for base in reversed([base for base in cls.__mro__ if base.__module__.startswith("henkit")]):
        for node, following in itertools.pairwise([*_source(base).body, None]):
            if isinstance(node, ast.AnnAssign):
                name = ast.unparse(node.target)
                meaning = ast.literal_eval(following.value) if isinstance(following, ast.Expr) else ""
                found[name] = Member(name, _type(node.annotation), meaning)
            elif isinstance(node, ast.FunctionDef) and not node.name.startswith("_"):
                value = getattr(cls, node.name)
                usage = f"{node.name}({', '.join(_parameters(value))})" if callable(value) else node.name
                found[node.name] = Member(usage, _type(node.returns), ast.get_docstring(node) or "")
    return {name: member for name, member in found.items() if not name.startswith("_")}


def _table(members: list[Member]) -> str:
    rows = ["| name | gives | meaning |", "|---|---|---|"]
    for usage, kind, meaning in members:
        cells = (f"`{usage}`", f"`{kind}`", " ".join(meaning.partition(">>>")[0].split()))
        rows.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return "\n".join(rows)


def _is_constructed(cls: type) -> bool:
    """Whether programs make it themselves. The constructors of results are of no use to them."""
    return any(base.__name__ in CONSTRUCTED for base in cls.__mro__)


def _is_usual(member: Member, usual: Member) -> bool:
    return member.meaning in ("", usual.meaning)


def _class(name: str, cls: type) -> Iterator[str]:
    members = _members(cls)
    arguments = set()
    if _is_constructed(cls):
        yield _call(name, cls)
        arguments = set(inspect.signature(cls).parameters)
    yield _prose(docstring(cls))
    shared = [key for key, usual in _shared().items() if key in members and _is_usual(members[key], usual)]
    own = [
        member
        for key, member in members.items()
        if key not in shared and (member.meaning or key not in arguments)
    ]
    if own:
        yield _table(own)
    if shared:
        yield f"[Shared methods](#shared-methods): {', '.join(f'`{key}`' for key in shared)}."


@functools.cache
def _shared() -> dict[str, Member]:
    """As the base classes of a result describe them."""
    members = {}
    for base in hk.Rating.__bases__:
        members |= _members(base)
    return {key: members[key] for key in SHARED}


def heading(name: str, item: Any) -> str:
    """Anchors ignore case, so without the word "class" `hk.gains` and `hk.Gains` would share one."""
    return f"class {name}" if inspect.isclass(item) else name


def _anchor(title: str) -> str:
    return title.lower().replace(".", "").replace(" ", "-")


def _sections() -> Iterator[str]:
    names = public_names()
    groups: dict[str, list[str]] = {}
    for name in sorted(names, key=lambda name: (name.count("."), inspect.isclass(names[name]), name.lower())):
        kind = "Classes" if inspect.isclass(names[name]) else "Functions"
        groups.setdefault(f"{kind} of feed-effluent trains" if ".fehe." in name else kind, []).append(name)
    yield HEAD
    for title, group in groups.items():
        links = (f"[{name.rpartition('.')[2]}](#{_anchor(heading(name, names[name]))})" for name in group)
        yield f"**{title}:** {', '.join(links)}"
    yield "## Shared methods"
    yield _table(list(_shared().values()))
    for title, group in groups.items():
        yield f"## {title}"
        for name in group:
            item = names[name]
            yield f"### {heading(name, item)}"
            if inspect.isclass(item):
                yield from _class(name, item)
            else:
                yield _call(name, item, _type(_source(item).returns))
                yield _prose(docstring(item))


def page() -> str:
    return "\n\n".join(filter(None, _sections())) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
