"""The output folder."""

import csv
import os
import re
from pathlib import Path

import pandas as pd

from factorviews.analysis.proposal import Proposal
from factorviews.errors import InputError, expect, warn
from factorviews.report.page import page
from factorviews.saving.files import dumps
from factorviews.study import Study
from factorviews.tables.reading.dates import is_date
from factorviews.tables.reading.numbers import is_number
from factorviews.tables.writing import write_all

# What a spreadsheet would run as a formula, or turn into a number or a truth value.
_NOT_TEXT = re.compile(r"[\t\r]|\s*[-+=@＝＋－＠]|(?i:true|false)$")


def write_report(study: Study, folder: str | os.PathLike[str]) -> list[Path]:
    """Write `weights.csv`, `report.html` and `strategies.json`, all or none, and list them.

    The last is for `load`, and for a later study's `resume`. If a plugin's class cannot be saved,
    it holds `null`, with a warning.
    """
    expect(study, Study, "study")
    proposal = Proposal(study)
    warnings, registry = list(study.warnings), proposal.provenance.registry
    try:
        saved = dumps(dict(study.strategies), registry)
    except InputError as error:
        saved = dumps(None, registry)
        warnings.append(f"strategies.json is empty. {error}")
        warn(warnings[-1])
    files = {
        Path(folder, "weights.csv"): _spreadsheet(proposal.weights),
        Path(folder, "report.html"): page(proposal, warnings).encode(),
        Path(folder, "strategies.json"): saved.encode(),
    }
    write_all(files)
    return list(files)


def _spreadsheet(weights: pd.DataFrame) -> bytes:
    table = weights.rename(index=_as_text, columns=_as_text)
    text = table.to_csv(index_label="asset", quoting=csv.QUOTE_NONNUMERIC, lineterminator="\r\n")
    # Without a byte-order mark, Excel takes UTF-8 for the local code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _as_text(name: str) -> str:
    return f"'{name}" if _NOT_TEXT.match(name) or is_number(name) or is_date(name) else name
