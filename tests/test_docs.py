"""The examples in the README, the manual and the docstrings are run."""

import doctest
import importlib
import linecache
import pkgutil
import re
import runpy
import shlex

import pytest

import henkit as hk

from tests import published
from tests.support.networks import ROOT
from tests.support.pages import blocks, run_the_commands

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_readme_shows_real_output(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(blocks("README.md", "python")[0], {})
    assert capsys.readouterr().out == blocks("README.md", "text")[0]


@pytest.mark.parametrize(
    "page", [page.name for page in sorted((ROOT / "docs").glob("*.md")) if blocks(page, "pycon")]
)
def test_the_pages(monkeypatch, page):
    monkeypatch.chdir(ROOT)
    examples = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(f"docs/{page}", "pycon")), {}, page, None, 0
    )
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert (failed, attempted > 2) == (0, True)


def test_docstrings():
    names = [
        module.name
        for module in pkgutil.walk_packages(hk.__path__, "henkit.")
        if not module.name.endswith(("__main__", "_core"))
    ]
    results = []
    for name in names:
        # For each docstring, doctest looks at every file in this cache, which is slow on Windows.
        linecache.clearcache()
        results.append(doctest.testmod(importlib.import_module(name)))
    assert sum(result.failed for result in results) == 0 < sum(result.attempted for result in results)


@pytest.mark.parametrize("line", blocks("docs/commands.md", "sh")[0].splitlines())
def test_commands(henkit, line):
    assert (
        henkit(
            *(ROOT / word if word.startswith("examples/") else word for word in shlex.split(line)[1:])
        ).code
        == 0
    )


def test_the_files_of_the_format_page(tmp_path):
    def loaded(text):
        (tmp_path / "a.toml").write_text(text, "utf-8")
        return hk.load(tmp_path / "a.toml")

    heat, real, mass, problem = map(loaded, blocks("docs/file-format.md", "toml"))
    assert len(hk.find_regions(heat)) == 3
    assert real.hot["Residue"].supply == 360
    assert hk.operate(mass)["RG1.load"] == pytest.approx(0.1 * (0.06 - 0.02))
    pairs = [(unit.hot, unit.cold) for unit in hk.synthesize(problem, work=200).units]
    assert ("Vapour", "water") in pairs


def test_the_refinery_from_its_data_sheets(henkit, tmp_path):
    """In an empty folder. The example differs only by its flows, which are rounded to 0.1 kg/s."""
    (tmp_path / "refinery.toml").write_text("\n".join(blocks("docs/real-plants.md", "toml")), "utf-8")
    run_the_commands(henkit, "docs/real-plants.md")
    entered, example = hk.load(tmp_path / "refinery.toml"), hk.load(ROOT / "examples/plant_refinery.toml")
    assert dict(hk.simulate(entered)) == pytest.approx(dict(hk.simulate(example)), rel=5e-3)
    now, saved = (
        re.findall(r">([^<]*)</text>", (folder / "refinery.svg").read_text("utf-8"))
        for folder in (tmp_path, ROOT / "docs")
    )
    assert "Furnace" in now
    assert now == saved


def test_the_walk(henkit, tmp_path):
    """In an empty folder."""
    (table,) = blocks("docs/walk.md", "csv")
    assert table == (ROOT / "examples/streams.csv").read_text("utf-8")
    (tmp_path / "streams.csv").write_text(table, "utf-8")
    run_the_commands(henkit, "docs/walk.md")
    assert {"loops.svg", "response.csv", "plant.html"} <= {path.name for path in tmp_path.iterdir()}
    exec(blocks("docs/walk.md", "python")[0], names := {})
    assert (names["table"].ok.all(), names["run"].settled) == (True, True)


@pytest.mark.parametrize("rows_of", published.QUICK)
def test_the_table_of_published_values_is_current(rows_of):
    section = published.section(rows_of)
    assert "DIFFERS" not in section
    assert section in (ROOT / "docs/published.md").read_text("utf-8")


@pytest.fixture(scope="module")
def generator():
    return runpy.run_path(str(ROOT / "docs/make_reference.py"))


def test_the_python_reference_is_current(generator):
    is_current = generator["page"]() == (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    assert is_current, "run: python docs/make_reference.py"


def test_the_python_reference_describes_every_public_name(generator):
    public = {f"hk.{name}": getattr(hk, name) for name in hk.__all__ if name != "fehe"}
    public |= {f"hk.fehe.{name}": getattr(hk.fehe, name) for name in hk.fehe.__all__}
    headings = re.findall(r"^### (?:class )?(.*)", generator["page"](), re.MULTILINE)
    assert sorted(headings) == sorted(public)
    assert [name for name, item in public.items() if not generator["docstring"](item)] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / (path or page.name)
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_links_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text("utf-8")] == []
