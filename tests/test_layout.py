"""Rules for the source that neither ruff nor import-linter can hold."""

import ast
import collections
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCE = {
    str(path.relative_to(ROOT)): path.read_text("utf-8")
    for package in ("framework/factorviews", "plugins/factorviews_plugins")
    for path in (ROOT / package).rglob("*.py")
}
NODES = [(path, node) for path, text in SOURCE.items() for node in ast.walk(ast.parse(text))]
# "Kendall (1954)", "Kendall 1954" and "Boyd et al. (2011)" all give the last name and the year.
CITATION = re.compile(r"([A-Z][\w-]+?)(?:'s)?( et al\.)?\s+\(?((?:19|20)\d\d)\b")


def works():
    """The bibliography's entries, each as its authors, its year and its whole text."""
    entries = (ROOT / "docs/bibliography.md").read_text("utf-8").split("\n- **")[1:]
    return [re.match(r"((.*?) \((\d{4}).*)", " ".join(e.split())).group(2, 3, 1) for e in entries]


def unlisted(citations):
    known = [(re.findall(r"[\w-]+", authors), year) for authors, year, _ in works()]
    return [
        (name, year)
        for name, _, year in citations
        if not any(name in names and year == its for names, its in known)
    ]


def test_no_two_classes_share_a_name():
    homes = collections.defaultdict(list)
    for path, node in NODES:
        if isinstance(node, ast.ClassDef):
            homes[node.name.lstrip("_")].append(path)
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def test_no_special_method_is_invented():
    """ruff lets any `__name__` through, so one of our own would be a back door to private parts."""
    usual = {name for kind in (type, dict, float, property, Path) for name in dir(kind)}
    usual |= {"__getattr__", "__setstate__", "__attrs_post_init__", "__attrs_init_subclass__"}
    ours = {node.name for _, node in NODES if isinstance(node, ast.FunctionDef)}
    assert {name for name in ours - usual if name.startswith("__")} == set()


def test_each_work_that_the_source_cites_is_in_the_bibliography():
    cited = [c for text in SOURCE.values() for c in CITATION.finditer(text) if "(" in c[0]]
    assert len(cited) > 50
    assert unlisted(c.groups() for c in cited) == []


def test_each_title_in_the_source_is_the_bibliographys():
    listed = " ".join(text for _, _, text in works())
    titles = re.findall(r'\(\d{4}\), (".*?")', " ".join(" ".join(SOURCE.values()).split()))
    assert len(titles) > 50
    assert [title for title in titles if title not in listed] == []


def test_each_source_in_the_glossary_is_in_the_bibliography():
    cited = CITATION.findall((ROOT / "docs/glossary.md").read_text("utf-8"))
    assert len(cited) > 20
    assert unlisted(cited) == []
