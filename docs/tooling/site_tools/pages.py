"""Runs the code of one page: in order, with shared names, and in a folder of its own."""

import base64
import contextlib
import functools
import html
import io
import shlex
import sys
import tempfile
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pandas as pd

from factorviews.cli import main

matplotlib.use("agg")


class Page:
    """Each method returns what the site shows below a block."""

    def __init__(self):
        self._scratch = tempfile.TemporaryDirectory()
        self._folder = Path(self._scratch.name)
        self._names = {"__name__": "page"}

    def write(self, name, text):
        (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self._folder / name).write_text(text, "utf-8")
        return ""

    def python(self, code):
        with self._running() as printed:
            exec(compile(code, "page", "exec"), self._names)
        return printed.getvalue().rstrip()

    def shell(self, lines):
        with self._running() as printed, contextlib.redirect_stderr(io.StringIO()) as said:
            for program, *arguments in map(shlex.split, lines.splitlines()):
                if program != "factorviews" or main(arguments) != 0:
                    raise RuntimeError(f"{program} {arguments} failed: {said.getvalue()}")
        return printed.getvalue().rstrip()

    def charts(self):
        images = [_image(plt.figure(number)) for number in plt.get_fignums()]
        plt.close("all")
        return "".join(images)

    @contextlib.contextmanager
    def _running(self):
        sys.path.insert(0, str(self._folder / "src"))
        try:
            with (
                contextlib.chdir(self._folder),
                pd.option_context("display.width", 100, "display.max_columns", None),
                contextlib.redirect_stdout(io.StringIO()) as printed,
            ):
                yield printed
        finally:
            sys.path.remove(str(self._folder / "src"))


@functools.cache
def page(key):
    return Page()


def _image(figure):
    picture = io.BytesIO()
    figure.savefig(picture, format="svg", bbox_inches="tight", metadata={"Date": None})
    titles = (ax.get_title(place) for ax in figure.axes for place in ("left", "center"))
    words = "; ".join(filter(None, titles)) or figure.axes[0].get_ylabel() or "A chart"
    source = "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()
    return f'<img class="chart" alt="{html.escape(words)}" src="{source}">'
