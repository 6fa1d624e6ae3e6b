"""What all charts share."""

from typing import TYPE_CHECKING, Any

from factorviews.errors import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Told apart under the common kinds of colour blindness (Okabe and Ito).
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
GREY = "#8a8f98"
_DASHES = ("-", "--", ":", "-.")


def axes(ax: "Axes | None") -> "Axes":
    """The given axes, or new ones."""
    if ax is None:
        ax = require("matplotlib.pyplot", "A chart").subplots(layout="constrained")[1]
    return ax


def pen(index: int) -> dict[str, Any]:
    """The colour and dashes of a chart's nth line."""
    turn, colour = divmod(index, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": _DASHES[turn % len(_DASHES)]}


def text(name: object) -> str:
    """A user's name, which matplotlib must neither typeset as maths nor hide."""
    plain = str(name).replace("$", r"\$")
    return f" {plain}" if plain.startswith("_") else plain


def finish(ax: "Axes", title: str, x: str, y: str, *, percent: str = "y") -> "Axes":
    """Label the chart. `percent` lists the axes that hold decimals."""
    ticker = require("matplotlib.ticker", "A chart")
    ax.set_title(text(title), loc="left")
    ax.set(xlabel=x, ylabel=y)
    for axis in percent:
        formatter = ticker.FuncFormatter(lambda value, _: f"{round(100 * value, 9) + 0:g}%")
        getattr(ax, f"{axis}axis").set_major_formatter(formatter)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)
    if 0 < len(ax.get_legend_handles_labels()[0]) <= 14:
        ax.legend(fontsize="small", framealpha=0.85, edgecolor="none")
    return ax
