"""One way to show a result, in a terminal and in a notebook."""

import html

import pandas as pd

_FIGURE = "{:.4g}".format


class Tabular:
    """Shows itself as a title and some tables."""

    __slots__ = ()

    def _tables(self) -> tuple[str, list[pd.DataFrame]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        title, tables = self._tables()
        shown = (t.to_string(float_format=_FIGURE, max_rows=40, max_cols=14) for t in tables)
        return "\n".join((title, *shown))

    def _repr_html_(self) -> str:
        title, tables = self._tables()
        shown = (t.to_html(float_format=_FIGURE, max_rows=40, max_cols=14) for t in tables)
        return "".join((f"<p><b>{html.escape(title)}</b></p>", *shown))
