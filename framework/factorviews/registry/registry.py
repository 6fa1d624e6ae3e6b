"""The kinds of component, as users see them."""

from collections.abc import Iterable
from typing import Any, final

import pandas as pd

from factorviews.inputs import arrays
from factorviews.inputs.display import Tabular
from factorviews.registry.catalogue import Catalogue


@final
class Registry(Tabular):
    """The kinds of view, model, policy and every other component that can be built by name.

    Plugins load on first use, in a fixed order: the built-in kinds, then installed plugins by
    distribution and name, then those given to `register`. Only names need a registry: a plain
    subclass works anywhere without one.

    Args:
        discover: Whether to load plugins installed under the entry-point group `factorviews`.
            `factorviews_plugins` is one of them.
        block: Names of plugins or distributions that are not to be imported.
    """

    def __init__(self, *, discover: bool = True, block: Iterable[str] = ()) -> None:
        blocked = arrays.names([block] if isinstance(block, str) else block, "block")
        self._catalogue = Catalogue(discover, blocked)

    def register(self, plugin: object, *, name: str | None = None) -> None:
        """Add a module or object whose functions are marked with `hookimpl`.

        Registering under the same name again replaces it, so that a notebook cell can be rerun.
        """
        self._catalogue.add(plugin, name)

    @property
    def kinds(self) -> pd.DataFrame:
        """A row per kind: its `role`, `kind`, `plugin`, `distribution` and `version`."""
        rows = [(k.role, k.name, *k.source[:3]) for k in self._catalogue.loaded().values()]
        return pd.DataFrame(rows, columns=["role", "kind", "plugin", "distribution", "version"])

    @property
    def failures(self) -> dict[str, str]:
        """Why each plugin that failed to load did so, by its name."""
        self._catalogue.loaded()
        return dict(self._catalogue.failures)

    def build(self, role: str, kind: str, /, **settings: Any) -> Any:
        """A component from its name and settings.

        Args:
            role: What the component is, as `kinds` lists it, such as "view" or "cost".
            kind: Its name, as `kinds` lists it.
            settings: Its arguments. A mapping with a `kind`, at any depth, is built as well.
                Text such as "4.5%" or "25bp" becomes a number, unless the component declares that
                setting as text.
        """
        return self._catalogue.build(role, kind, settings)

    def _tables(self) -> tuple[str, list[pd.DataFrame]]:
        failed = "".join(f"; {name!r} {why}" for name, why in self.failures.items())
        return f"Registry{failed}", [self.kinds.set_index(["role", "kind"]).sort_index()]


def catalogue_of(registry: Registry) -> Catalogue:
    """For `save` and `load`, which go from classes to kinds and build nothing nested."""
    return registry._catalogue
