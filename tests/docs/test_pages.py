"""Every code block of the README and the docs runs, each page in a folder of its own."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import factorviews as fv
import factorviews_plugins
from factorviews.cli import main

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(
    r'^```(\w*)(?: title="(.*?)")?(?: show="output")?\n(.*?)^```$', re.MULTILINE | re.DOTALL
)
PAGES = {
    str(page.relative_to(ROOT)): page.read_text("utf-8")
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}


@pytest.mark.parametrize("page", [page for page in PAGES if "```" in PAGES[page]])
def test_code_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks, names = BLOCK.findall(PAGES[page]), {"__name__": "page"}
    assert 2 * len(blocks) == PAGES[page].count("```")
    for language, title, code in blocks:
        if included := re.fullmatch(r'--8<-- "(.*)"\n', code):
            code = (ROOT / included[1]).read_text("utf-8")
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(code, "utf-8")
        if language == "python":
            exec(compile(code, page, "exec"), names)
            monkeypatch.syspath_prepend(tmp_path / "src")
        elif language == "sh" and page != "README.md":  # .ci/run runs the README's own.
            for program, *arguments in map(shlex.split, code.splitlines()):
                assert (program, main(arguments)) == ("factorviews", 0)
        else:
            assert title or language == "sh"
    plt.close("all")


def test_every_public_name_is_in_the_reference():
    documented = set(re.findall(r"^::: (\S+)", "".join(PAGES.values()), re.MULTILINE))
    modules = [fv, fv.plot, fv.presets, fv.testing, factorviews_plugins]
    public = {f"{module.__name__}.{name}" for module in modules for name in module.__all__}
    assert public - documented == {module.__name__ for module in modules[1:4]}


def test_every_shipped_kind_is_listed_under_its_hook():
    rows = re.findall(
        r"^\| `register_.*\| (.*) \|$", PAGES["docs/reference/hooks.md"], re.MULTILINE
    )
    listed = {frozenset(re.findall(r"`(\w+)`", row)) for row in rows}
    shipped = fv.Registry().kinds.query("distribution == 'factorviews'").groupby("role")["kind"]
    assert listed == {frozenset(kinds) for _, kinds in shipped}


def test_the_readmes_links_exist():
    links = re.findall(r"\]\((.*?)\)", PAGES["README.md"])
    assert links
    assert [link for link in links if not (ROOT / link).is_file()] == []
