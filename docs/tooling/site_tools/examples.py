"""Puts each example of examples.md, with its output, into the reference's entry for its class."""

import re
from pathlib import Path

import griffe

from site_tools.pages import Page

_TEXT = (Path(__file__).parents[1] / "examples.md").read_text("utf-8")
_EXAMPLES = dict(re.findall(r"^## (\w+)\n\n```python\n(.*?)^```$", _TEXT, re.MULTILINE | re.DOTALL))


class Examples(griffe.Extension):
    def on_class(self, *, cls, **kwargs):
        public = cls.package.members.get(cls.name)
        if cls.name in _EXAMPLES and public is not None and public.final_target is cls:
            code = _EXAMPLES[cls.name]
            output = Page().python(f"import factorviews as fv\n{code}")
            shown = f"**Example:**\n\n```python\n{code}```\n\n```text\n{output}\n```"
            cls.docstring.parsed.append(griffe.DocstringSectionText(shown))
