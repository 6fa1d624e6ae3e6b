"""Dynamic portfolio choice with forward-looking views."""

import importlib
from typing import Any

from factorviews.data.arrays import Numbers  # noqa
from factorviews.data.expressions import Expression  # noqa
from factorviews.data.times import Time  # noqa
from factorviews.errors import *  # noqa: F403
from factorviews.models import *  # noqa: F403

_LAYERS = "data views filters bridges outlook policies calibration simulation backtesting registry study report"


def __getattr__(name: str) -> Any:
    if name in ("presets", "plot", "testing"):
        return importlib.import_module(f"factorviews.{name}")
    for layer in _LAYERS.split():
        try:
            module = importlib.import_module(f"factorviews.{layer}")
        except ModuleNotFoundError:
            continue
        if name in getattr(module, "__all__", ()):
            return getattr(module, name)
    raise AttributeError(name)
