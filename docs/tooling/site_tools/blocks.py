"""Has markdown-exec run each code block of a page, so that the page itself stays plain Markdown."""

import re
import uuid

from markdown import Extension
from markdown.preprocessors import Preprocessor

_BLOCK = re.compile(
    r'^```(?P<language>\w*)(?: title="(?P<title>.*?)")?(?P<hidden> show="output")?\n'
    r"(?P<code>.*?)^```$",
    re.MULTILINE | re.DOTALL,
)


class Blocks(Preprocessor):
    def run(self, lines):
        # Docstrings and markdown-exec's own results pass through here too, and have no title.
        if not any(line.startswith("# ") for line in lines[:1]):
            return lines
        page = uuid.uuid4().hex
        return _BLOCK.sub(lambda block: _with_output(block, page), "\n".join(lines)).split("\n")


def _with_output(block, page):
    """The block as it stands, followed by blocks that markdown-exec replaces with its results."""

    def step(call, shown='result="text"'):
        code = f"from site_tools.pages import page\nprint(page({page!r}).{call}, end='')"
        return f'```python exec="on" {shown}\n{code}\n```'

    language, title, code = block["language"], block["title"], block["code"]
    parts = [] if block["hidden"] else [block[0]]
    if title:
        parts.append(step(f"write({title!r}, {code!r})"))
    if language == "python":
        parts += [step(f"python({code!r})"), step("charts()", 'html="on"')]
    elif language == "sh":
        parts.append(step(f"shell({code!r})"))
    return "\n\n".join(parts)


class BlocksExtension(Extension):
    def extendMarkdown(self, md):
        md.preprocessors.register(Blocks(md), "blocks", 28)  # after snippets, before fences


makeExtension = BlocksExtension
