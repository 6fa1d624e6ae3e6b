"""Charts as images inside the page."""

import base64
import io
from collections.abc import Callable
from typing import Any
from warnings import catch_warnings, filterwarnings

from factorviews import plot
from factorviews.analysis.proposal import Proposal
from factorviews.backtesting import Backtest
from factorviews.errors import UnsupportedError, require

MOST_FACTORS, MOST_ASSETS = 8, 4


def fans(proposal: Proposal) -> list[tuple[str, str]]:
    """A description and an image for each forecast."""
    outlook, weights = proposal.market, proposal.study.weights[proposal.name].iloc[:-1]
    charts = []
    for name in [*outlook.factors[:MOST_FACTORS], *weights.abs().nlargest(MOST_ASSETS).index]:
        try:
            chart = _image(plot.fan, outlook, {name: 1.0}, horizon=proposal.horizon)
        except UnsupportedError:  # A filter may not say how returns are to be forecast.
            continue
        charts.append((f"The forecast of {name}, with and without the views", chart))
    return charts


def history(result: Backtest, name: str) -> list[tuple[str, str]]:
    """The same for the backtest, with the weights of one policy."""
    return [
        ("Wealth in the backtest", _image(plot.wealth, result)),
        ("Falls from a peak in the backtest", _image(plot.drawdown, result)),
        (f"The weights of {name} in the backtest", _image(plot.allocation, result, name)),
    ]


def _image(draw: Callable[..., object], *arguments: Any, **options: Any) -> str:
    """An SVG image as a data URL. In an image, no text of the user's can act on the page."""
    matplotlib = require("matplotlib", "The report")
    figure = require("matplotlib.figure", "The report").Figure((4.8, 3.5), layout="constrained")
    ax = figure.subplots()
    draw(*arguments, ax=ax, **options)
    if ax.get_legend() is not None:  # Below the chart, where it hides nothing.
        ax.get_legend().remove()
        figure.legend(loc="outside lower center", ncols=2, fontsize="small", frameon=False)
    image = io.BytesIO()
    # Text stays text, so that the browser finds a font for any script.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": ""}), catch_warnings():
        filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(image, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
