"""The built site and the report, as a reader gets them. `.ci/site` builds the site."""

import html
import re
from pathlib import Path

import pytest

from factorviews.cli import main
from tests.docs.browser import chromium, faults, served, unavailable

SITE = Path(__file__).parents[2] / "site"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def site():
    if not (SITE / "index.html").is_file():
        unavailable("the site, which .ci/site builds")
    pages = sorted(SITE.rglob("*.html"))
    return {page.relative_to(SITE).as_posix(): page.read_text("utf-8") for page in pages}


def text(markup):
    return " ".join(html.unescape(re.sub("<.*?>", "", markup)).split())


def test_every_page_is_sound(site, browser):
    assert 'class="arithmatex"' in site["mathematics.html"]
    with served(SITE) as origin:
        assert faults(browser, origin, site) == []


def test_the_report_is_sound(browser, tmp_path):
    assert main(["example", str(tmp_path)]) == 0
    assert main(["run", str(tmp_path / "study.toml"), "--out", str(tmp_path)]) == 0
    with served(tmp_path) as origin:
        assert faults(browser, origin, ["report.html"]) == []


def test_each_kind_of_fault_is_noticed(browser, tmp_path):
    with served(tmp_path) as origin, served(tmp_path) as elsewhere:
        (tmp_path / "bad.html").write_text(
            f'<!doctype html><img src="{elsewhere}a.png"><script>console.error("oops")</script>'
            '<p class="arithmatex">x</p><p style="width: 600px">wide</p>'
            '<p style="width: 9px; overflow: hidden">clipped</p>'
        )
        found = "\n".join(faults(browser, origin, ["bad.html"], [375]))
    for fault in ("a request to", "oops", "not rendered", "is missing", "sideways", "<p> clipped"):
        assert fault in found


def test_the_first_screen_has_a_result_and_a_picture(site, browser):
    with served(SITE) as origin, browser.new_page(viewport={"width": 1100, "height": 800}) as page:
        page.goto(origin)
        for part in (".language-text", "img.chart"):
            box = page.locator(part).first.bounding_box()
            assert box["y"] + box["height"] < 800


def test_guides_show_output_and_link_to_the_reference(site):
    page = site["tutorials/views.html"]
    assert '<div class="language-text highlight">' in page
    assert '<img class="chart"' in page
    assert 'href="../reference/policies.html#factorviews.DynamicPolicy"' in page


def test_every_class_has_a_readable_signature(site):
    reference = "".join(page for path, page in site.items() if path.startswith("reference/"))
    signatures = {}
    for entry in reference.split('<div class="doc doc-object doc-class">')[1:]:
        name = re.search(r'id="[\w.]+\.(\w+)"', entry)[1]
        shown = re.search(r"doc-signature.*?>(.*?)</div>", entry.split("doc-contents")[0], re.S)
        assert shown, name
        signatures[name] = text(shown[1])
    assert re.search(r"of: Expression, .*\*, .*std: float \| None = None", signatures["FactorView"])
    assert "start: Numbers" in signatures["Outlook"]
    assert not re.search(r"_Supports|_NestedSequence|NOTHING|object at 0x", text(reference))


def test_every_example_is_in_the_reference(site):
    written = (SITE.parent / "docs/tooling/examples.md").read_text("utf-8").count("\n## ")
    assert sum(page.count("<strong>Example:</strong>") for page in site.values()) == written > 0
