"""Finding plugins, and building their components from names and plain settings."""

import difflib
import importlib.metadata
import inspect
import itertools
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pluggy

from factorviews.errors import FactorViewsError, InputError, listing, suggestion, warn
from factorviews.inputs import arrays
from factorviews.registry import builtin
from factorviews.registry.hooks import PROJECT, ROLES, Hooks
from factorviews.registry.settings import with_numbers

_HOOKS = [role.hook for role in ROLES.values()]


class PluginError(FactorViewsError):
    """Plugins clash, or one names a hook that does not exist."""


class _Plugin(NamedTuple):
    name: str
    distribution: str
    version: str
    load: Callable[[], object]

    def __str__(self) -> str:
        origin = f"from {self.distribution} {self.version}" if self.distribution else "registered"
        return f"{self.name!r} ({origin})"


class Kind(NamedTuple):
    """One entry of a registry."""

    role: str
    name: str
    factory: Callable[..., Any]
    source: _Plugin


class Catalogue:
    """The kinds behind a `Registry`. Saved files are written and read with it directly."""

    def __init__(self, discover: bool, block: arrays.Names) -> None:
        self._discover, self._block = discover, block
        self._kinds: dict[tuple[str, str], Kind] | None = None
        self.failures: dict[str, str] = {}

    def add(self, plugin: object, name: str | None) -> None:
        """Take in a plugin's kinds, in place of any that were added under its name."""
        if inspect.isclass(plugin):
            plugin = plugin()
        name = name or getattr(plugin, "__name__", type(plugin).__name__)
        source = _Plugin(str(name), "", "", lambda: plugin)
        others = {k: v for k, v in self.loaded().items() if v.source[:2] != source[:2]}
        try:
            self._kinds = _merged(others, _read(source))
        except PluginError:
            raise
        except Exception as error:
            raise PluginError(f"The plugin {source} is broken: {_cause(error)}") from error

    def build(self, role: str, kind: str, settings: Mapping[str, Any]) -> Any:
        """A component, from settings that may describe components in turn."""
        found = self.find(role, kind)
        read = {key: with_numbers(value, found.factory, key) for key, value in settings.items()}
        return self.call(found, {key: self._nested(v, key, role) for key, v in read.items()})

    def named(self, component: object) -> Kind | None:
        """The kind whose class this component has."""
        return next((k for k in self.loaded().values() if k.factory is type(component)), None)

    def names(self, role: str) -> list[str]:
        """The names of a role's kinds."""
        return [name for other, name in self.loaded() if other == role]

    def find(self, role: str, kind: object) -> Kind:
        """The kind of this name."""
        if role not in ROLES:
            raise InputError(f"Unknown role {role!r}. {suggestion(role, ROLES)}")
        kinds = self.loaded()
        if isinstance(kind, str) and (role, kind) in kinds:
            return kinds[role, kind]
        known = suggestion(kind, self.names(role))
        failed = "".join(f" The plugin {name!r} {why}" for name, why in self.failures.items())
        raise InputError(
            f"Unknown kind of {role}: {kind!r}. {known} Is its plugin installed?{failed}"
        )

    def call(self, kind: Kind, settings: Mapping[str, Any]) -> Any:
        """A component, from settings that are taken as they are."""
        parameters = inspect.signature(kind.factory).parameters.values()
        named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
        what, known = f"The {kind.role} {kind.name!r}", [p.name for p in named]
        if not any(p.kind is p.VAR_KEYWORD for p in parameters):
            for key in settings:
                if key not in known:
                    raise InputError(f"{what} has no setting {key!r}. {suggestion(key, known)}")
        if missing := [p.name for p in named if p.default is p.empty and p.name not in settings]:
            raise InputError(f"{what} needs {listing(missing)}.")
        component, base = kind.factory(**settings), ROLES[kind.role].base
        if not isinstance(component, base):
            raise PluginError(
                f"{what}, of the plugin {kind.source}, must build a {base.__name__}; "
                f"got {type(component).__name__}."
            )
        return component

    def _nested(self, value: Any, setting: str, parent: str) -> Any:
        if isinstance(value, list | tuple):
            built = [self._nested(item, setting, parent) for item in value]
            return built if isinstance(value, list) else tuple(built)
        if not isinstance(value, Mapping):
            return value
        if not isinstance(kind := value.get("kind"), str):
            return {key: self._nested(item, setting, parent) for key, item in value.items()}
        # A part has the role that its setting is named for; or the only one with that kind.
        named = [name for name, role in ROLES.items() if setting in (name, role.hook.split("_")[1])]
        offered = [role for role, name in self.loaded() if name == kind]
        role = (named or (offered if len(offered) == 1 else [parent]))[0]
        return self.build(role, kind, {key: v for key, v in value.items() if key != "kind"})

    def loaded(self) -> dict[tuple[str, str], Kind]:
        """Every kind by role and name. The first call loads the plugins."""
        if self._kinds is not None:
            return self._kinds
        own = _Plugin("built-in", PROJECT, importlib.metadata.version(PROJECT), lambda: builtin)
        kinds = _merged({}, _read(own))
        self.failures = {}
        for source in self._installed() if self._discover else []:
            try:
                kinds = _merged(kinds, _read(source))
            except PluginError:
                raise
            except (Exception, SystemExit) as error:
                origin = f"{source.distribution} {source.version}"
                self.failures[source.name] = f"({origin}) failed to load: {_cause(error)}"
        self._kinds = kinds
        for name, why in self.failures.items():
            warn(f"The plugin {name!r} {why} The others are loaded.")
        return kinds

    def _installed(self) -> list[_Plugin]:
        # pluggy's own loader stops at the first failure, and drops duplicate names in silence.
        sources = [
            _Plugin(point.name, *(dist.name, dist.version) if dist else ("?", ""), point.load)
            for point in importlib.metadata.entry_points(group=PROJECT)
            for dist in [point.dist]
        ]
        known = [name for source in sources for name in source[:2]]
        for name in self._block:
            if _canonical(name) not in map(_canonical, known):
                warn(f"`block` names no installed plugin: {name!r}. {suggestion(name, set(known))}")
        blocked = set(map(_canonical, self._block))
        sources = [source for source in sources if blocked.isdisjoint(map(_canonical, source[:2]))]
        sources.sort(key=lambda s: (s.distribution != PROJECT, _canonical(s.distribution), s.name))
        for earlier, source in itertools.combinations(sources, 2):
            if earlier.name == source.name:
                raise PluginError(
                    f"Two plugins have one name: {earlier} and {source}. Uninstall one, or "
                    f"block its distribution: `Registry(block=[{source.distribution!r}])`."
                )
        return sources


def _read(source: _Plugin) -> list[Kind]:
    """One plugin's kinds. A manager of its own keeps a failure from leaving anything behind."""
    manager, plugin = pluggy.PluginManager(PROJECT), source.load()
    manager.add_hookspecs(Hooks)
    try:
        manager.register(plugin() if inspect.isclass(plugin) else plugin, source.name)
    except pluggy.PluginValidationError as error:
        raise TypeError(f"hooks take no arguments, and wrappers yield. {error}") from error
    marked = {name: hook.get_hookimpls() for name, hook in vars(manager.hook).items()}
    marked = {name: functions for name, functions in marked.items() if functions}
    for name in [name for name in marked if name not in _HOOKS]:
        _check_unknown(name, all(each.optionalhook for each in marked[name]), source)
    written = [name for name in _HOOKS if hasattr(plugin, name)]
    unmarked = [name for name in written if manager.parse_hookimpl_opts(plugin, name) is None]
    if unmarked or not marked:
        raise TypeError(f"{listing(unmarked) or 'its hooks'} must be marked with @fv.hookimpl.")
    kinds = []
    for role, (hook, _) in ROLES.items():
        answers = getattr(manager.hook, hook)()
        if not isinstance(answers, list | tuple):
            raise TypeError(f"a wrapper of {hook} must return a list of mappings; got {answers!r}.")
        only_wraps = hook in marked and all(f.wrapper or f.hookwrapper for f in marked[hook])
        if only_wraps and not answers:
            warn(
                f"The plugin {source} wraps {hook!r} to no effect: a wrapper sees only its own "
                "plugin's kinds. To leave out another plugin, use `Registry(block=[...])`."
            )
        for answer in answers:
            if not isinstance(answer, Mapping):
                raise TypeError(f"{hook} must return a mapping by name; got {answer!r}.")
            kinds += [_checked(role, name, factory, source) for name, factory in answer.items()]
    return kinds


def _check_unknown(name: str, is_optional: bool, source: _Plugin) -> None:
    """An optional hook may be for a later release, unless it is within a letter or two of ours."""
    fault = f"The plugin {source} implements {name!r}, which is no hook. {suggestion(name, _HOOKS)}"
    if not is_optional:
        raise PluginError(
            f"{fault} To go on without it, block it. If it is for a later release, mark it with "
            "`optionalhook=True`."
        )
    if difflib.get_close_matches(name, _HOOKS, cutoff=0.92):
        warn(f"{fault} It is optional, and is left out.")


def _checked(role: str, name: object, factory: object, source: _Plugin) -> Kind:
    base = ROLES[role].base
    if not isinstance(name, str) or not name:
        raise TypeError(f"a kind's name must be text; got {name!r}.")
    if not callable(factory) or (inspect.isclass(factory) and not issubclass(factory, base)):
        raise TypeError(f"the {role} {name!r} must be a {base.__name__} class; got {factory!r}.")
    if inspect.isabstract(factory):
        lacking = listing(sorted(getattr(factory, "__abstractmethods__", ())))
        raise TypeError(f"the {role} {name!r} has not written {lacking}.")
    return Kind(role, name, factory, source)


def _merged(kinds: dict[tuple[str, str], Kind], more: list[Kind]) -> dict[tuple[str, str], Kind]:
    merged = dict(kinds)
    for kind in more:
        if (earlier := merged.setdefault(kind[:2], kind)) is not kind:
            raise PluginError(
                f"The {kind.role} {kind.name!r} is registered by both {earlier.source} and "
                f"{kind.source}. Rename one, or use `Registry(block=[{kind.source.name!r}])`."
            )
    return merged


def _cause(error: BaseException) -> str:
    return f"{type(error).__name__}: {str(error).rstrip('.')}."


def _canonical(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()
