"""A report as one HTML page. Jinja escapes all text; only the pictures go in as markup."""

import re
from importlib import resources
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from henkit.common.version import VERSION
from henkit.io.files import writing
from henkit.plot import draw
from henkit.report.content import Illustration, Report, figure

_REFERENCE = re.compile(r"(^#|url\(#)([^)]+)")


def _inline(picture: Illustration, prefix: str) -> str:
    """The SVG without its namespaces, and with ids that no other picture on the page has."""
    from henkit.plot.style import rendered

    root = ElementTree.fromstring(rendered(draw(picture.result, **picture.options), "svg"))
    used = set()
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        element.attrib = {key.rpartition("}")[2]: value for key, value in element.attrib.items()}
        for key in element.attrib.keys() & {"href", "clip-path", "style"}:
            used |= {name for _, name in _REFERENCE.findall(element.attrib[key])}
            element.set(key, _REFERENCE.sub(rf"\1{prefix}\2", element.attrib[key]))
    for element in root.iter():
        if (name := element.attrib.pop("id", None)) in used:
            element.set("id", f"{prefix}{name}")
    for metadata in root.findall("metadata"):
        root.remove(metadata)
    # It shrinks with the window, but only so far as it can be read; past that its frame scrolls.
    width = float(root.attrib.pop("width").removesuffix("pt"))
    del root.attrib["height"]
    size = f"width: {1.15 * width:.0f}pt; min-width: {0.7 * width:.0f}pt"
    root.attrib |= {"role": "img", "aria-label": picture.description, "style": size}
    return ElementTree.tostring(root, "unicode")


def _cell(value: Any) -> str:
    return "" if value is None else figure(value) if isinstance(value, float) else str(value)


def html_of(report: Report) -> str:
    import jinja2

    templates = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters |= {"cell": _cell, "inline": _inline}
    templates.tests |= {"a": lambda block, kind: type(block).__name__ == kind}
    source = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    return templates.from_string(source).render(report=report, version=VERSION)


def save_page(report: Report, path: Path) -> None:
    content = html_of(report).encode(errors="replace")
    with writing(path) as file:
        file.write(content)
