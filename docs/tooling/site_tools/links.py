"""Links each public name in backticks to its entry in the reference."""

import html
import re
from xml.etree.ElementTree import Element

from markdown import Extension
from markdown.treeprocessors import Treeprocessor

import factorviews
import factorviews_plugins

_NAME = re.compile(r"(?:fv\.)?(?P<path>(?P<head>\w+)(?:\.\w+)*)(?:\(.*\))?")
_UNLINKED = {"a", "autoref", "pre", "h1", "h2", "h3", "h4"}


class Links(Treeprocessor):
    def run(self, root):
        if len(root) and root[0].tag == "h1":  # a page, and not a docstring
            _link_within(root)


def _link_within(parent):
    for position, element in enumerate(parent):
        if element.tag == "code" and (target := _target(html.unescape(element.text or ""))):
            link = Element("autoref", identifier=target, optional="")
            link.tail, element.tail = element.tail, None
            link.append(element)
            parent[position] = link
        elif element.tag not in _UNLINKED:
            _link_within(element)


def _target(text):
    if name := _NAME.fullmatch(text):
        for package in (factorviews, factorviews_plugins):
            if name["head"] in package.__all__:
                return f"{package.__name__}.{name['path']}"
    return None


class LinksExtension(Extension):
    def extendMarkdown(self, md):
        md.treeprocessors.register(Links(md), "links", 15)  # after inline markup


makeExtension = LinksExtension
