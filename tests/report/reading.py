"""A study's report as plain text."""

import copy
import html
import re

import pytest

import factorviews as fv
from factorviews.analysis import certificate
from factorviews.errors import diverted
from factorviews.report import charts


class Page:
    """Runs a study from its text, and reads the report."""

    def __init__(self, folder, text, *, certified=False):
        (folder / "s.toml").write_text(text)
        with pytest.MonkeyPatch.context() as patch, diverted(lambda message: None):
            patch.setattr(charts, "_image", lambda *_, **__: "")  # Slow, and tested elsewhere.
            if not certified:  # That takes seconds under limits.
                patch.setattr(certificate, "_LARGEST_CERTIFIED", 0)
            self.study = fv.run_study(folder / "s.toml")
            source = fv.write_report(self.study, folder)[1].read_text("utf-8")
        body = re.sub(r"(?s)<(style|pre)>.*?</\1>", "", source)
        self.text = " ".join(html.unescape(re.sub("<[^>]+>", " ", body)).replace("−", "-").split())

    def after(self, words, count=1):
        """The numbers that follow some words."""
        rest = self.text[self.text.index(words) + len(words) :]
        return [float(number) for number in re.findall(r"[-+]?\d+(?:\.\d+)?", rest)[:count]]

    def section(self, title):
        other = copy.copy(self)
        other.text = self.text[self.text.index(title) :]
        return other
