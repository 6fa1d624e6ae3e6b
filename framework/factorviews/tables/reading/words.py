"""What publishers call their columns."""

import re

from factorviews.tables.reading.cells import Cell, label

SECURITIES = ["permno", "gvkey", "id", "isin", "cusip", "sedol", "figi", "key", "series_key"]
SECURITIES += ["series_id", "series_code", "vector"]
"""Codes that stay with a series when its name changes, the most lasting first."""
TICKERS = ("ticker", "tic", "symbol", "ric", "name", "series", "security", "asset", "fund")
"""Names that tell series apart, and that a person knows."""
DIMENSIONS = ["location", "ref_area", "geo", "country", "country_name", "country_code", "entity"]
DIMENSIONS += ["subject", "measure", "indicator", "indicator_name", "series_name", "variable"]
DIMENSIONS += ["field", "item", "currency", "unit", "unit_measure", "freq", "frequency"]
DIMENSIONS += ["maturity", "tenor", "term", "horizon", "expiry", "strike"]
"""What else makes a row part of another series."""
SERIES_NAMES = (*SECURITIES, *TICKERS, *DIMENSIONS)

_DATE = re.compile(
    r"(?:(?:observation|obs|trade|time|cal|ref|data)_?)?(?:dates?|datetime|time|timestamp|period|"
    r"day|month|quarter|year|yyyy\w*|datum|zeit|tag|monat|quartal|jahr|fecha|data|mois|année|año)|"
    r"(?:mth|dly)?caldt|as_of(?:_date)?"
)
_REVISION = re.compile(r"vintage.*|revis.*|version|release.*|(?:obs_)?status|realtime_.*|estimate")
_REMARK = re.compile(r"(?:obs_|foot)?(?:flags?|notes?|comments?|remarks?|conf)(?:_.*)?")
_DESCRIPTION = re.compile(
    r"(?:.*_)?(?:id|code|codes)|(?:h?sic|h?ex|exch|shr|dist|dlst)cd|permco|ncusip|naics|iid|cik|"
    r"comnam|conm|decimals|unit_mult|powercode|coordinate|dguid|base_per|reference_period|"
    r"fyearq?|fqtr|column_\d+"
)


def heading(cell: Cell) -> str:
    """A heading in one spelling. SDMX writes "REF_AREA: Reference area"."""
    return re.sub(r"[ .-]+", "_", re.split(r":(?=.)", label(cell))[0].lower())


def means_date(cell: Cell) -> bool:
    """Whether a heading says that its column holds dates."""
    return bool(_DATE.fullmatch(heading(cell)))


def means_revision(name: str) -> bool:
    """Whether a column tells apart the releases of one figure."""
    return bool(_REVISION.fullmatch(heading(name)))


def means_remark(name: str) -> bool:
    """Whether a column says something of a figure, and does not name its series."""
    return means_revision(name) or bool(_REMARK.fullmatch(heading(name)))


def means_label(name: str) -> bool:
    """Whether a column of a table of several series describes them, even if with numbers."""
    word = heading(name)
    known = word in (*SECURITIES, *TICKERS) or _DESCRIPTION.fullmatch(word)
    return bool(known) or means_date(name) or means_remark(name)
