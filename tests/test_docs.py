"""The examples in the README, the manual and the docstrings are run."""

import doctest
import importlib
import pkgutil
import re
import shlex

import pytest
from networks import ROOT

import henkit as hk


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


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
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.failed for result in results) == 0 < sum(result.attempted for result in results)


@pytest.mark.parametrize("line", blocks("docs/commands.md", "sh")[0].splitlines())
def test_commands(henkit, line):
    assert (
        henkit(
            *(ROOT / word if word.startswith("examples/") else word for word in shlex.split(line)[1:])
        ).code
        == 0
    )


def test_the_file_of_the_format_page(tmp_path):
    (tmp_path / "a.toml").write_text(blocks("docs/file-format.md", "toml")[0])
    assert len(hk.find_regions(hk.load(tmp_path / "a.toml"))) == 3
