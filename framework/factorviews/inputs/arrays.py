"""Users' numbers as checked arrays. Labels, where present, decide the order."""

import math
import numbers
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NewType, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import lapack

from factorviews.errors import InputError, listing, suggestion
from factorviews.inputs import universe
from factorviews.inputs.spellings import with_unit

Array: TypeAlias = NDArray[np.float64]
Names: TypeAlias = tuple[str, ...]
Numbers: TypeAlias = ArrayLike | pd.Series | pd.DataFrame | Mapping[str, Any]
"""Numbers with or without labels. A mapping is a Series; a mapping of mappings holds rows."""

if not TYPE_CHECKING:  # Else `help()` spells out a screenful of numpy's internals for each.
    Array, Numbers = np.ndarray, NewType("Numbers", Numbers)
    Numbers.__module__ = "factorviews"

MEMORY_LIMIT = 2e9


def number(
    value: object, argument: str, *, low: float = -math.inf, high: float = math.inf
) -> float:
    """One finite number from `low` to `high`. Text in percent or basis points counts."""
    if type(value) is float and low < value < high:
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, str) and (spelt := with_unit(value)) is not None:
        value = spelt
    if isinstance(value, bool) or not isinstance(value, float | numbers.Real):
        forms = ' such as 0.045, "4.5%" or "450bp"' * isinstance(value, str)
        raise InputError(f"`{argument}` must be a number{forms}; got {value!r}.")
    result = float(value)
    if not math.isfinite(result):
        raise InputError(f"`{argument}` must be finite; got {result}.")
    if not low <= result <= high:
        limits = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"`{argument}` must be {limits}; got {result:g}.")
    return result


def as_number(value: object, argument: str) -> float:
    """A user's setting as a finite float, read as every built-in setting is.

    Args:
        value: A number, or text in percent or basis points, such as "4.5%" or "25bp".
        argument: The setting's name, for error messages.
    """
    return number(value, argument)


def positive(value: object, argument: str) -> float:
    """One finite number above zero."""
    result = number(value, argument)
    if result <= 0:
        raise InputError(f"`{argument}` must be above 0; got {result:g}.")
    return result


def flag(value: object, argument: str) -> bool:
    """True or False only, since the text "no" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"`{argument}` must be True or False; got {value!r}.")
    return bool(value)


def count(value: object, argument: str, *, low: int = 1) -> int:
    """One whole number, at least `low`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < low:
        raise InputError(f"`{argument}` must be a whole number, at least {low}; got {value!r}.")
    return int(value)


def check_size(numbers: int, limit: float, way_out: str) -> None:
    """Refuse a result of this many floats if it would take more than `limit` bytes."""
    if 8 * numbers > limit:
        raise InputError(
            f"These paths need {8 * numbers / 1e9:.3g} GB, and the memory limit is "
            f"{limit / 1e9:.3g} GB. {way_out}"
        )


def names(labels: Iterable[object], argument: str) -> Names:
    """Distinct labels, as text."""
    if isinstance(labels, str) or not isinstance(labels, Iterable) or isinstance(labels, set):
        raise InputError(f"`{argument}` must be a list of names; got {labels!r}.")
    result = labels if isinstance(labels, universe.Universe) else tuple(map(str, labels))
    if len(set(result)) < len(result):
        repeated = [name for name, times in Counter(result).items() if times > 1]
        raise InputError(f"`{argument}` has duplicate labels: {listing(repeated)}. Keep one each.")
    return result


def unpack(value: object, argument: str) -> tuple[Array, list[Names | None]]:
    """A finite, read-only float copy of the value, and the labels of each axis that has them."""
    labels: list[Names | None] = []
    if type(value) is float or (type(value) is np.ndarray and value.dtype.kind == "f"):
        array = np.array(value, np.float64, order="C")
    else:
        value = _from_mapping(value, argument) if isinstance(value, Mapping) else value
        array = _floats(value, argument)
        if isinstance(value, pd.Series | pd.DataFrame):
            labels = [_labels(axis, argument) for axis in value.axes]
    labels = labels or [None] * array.ndim
    if np.count_nonzero(np.isfinite(array)) < array.size:
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        where = [axis[i] if axis else i for axis, i in zip(labels, place, strict=True)]
        raise InputError(
            f"`{argument}` has a missing, NaN or infinite value"
            f"{f' at {where}' if where else ''}. Give a finite number for every entry."
        )
    array.flags.writeable = False
    return array, labels


def keep(value: Any, argument: str) -> Any:
    """A checked copy that holds on to its labels until there is a model to match them with."""
    if value is None:
        return None
    array, labels = unpack(value, argument)
    if not any(labels):
        return array
    index: list[Any] = [None if axis is None else list(axis) for axis in labels]
    return pd.Series(array, index[0]) if array.ndim == 1 else pd.DataFrame(array, *index)


def align(value: object, argument: str, *axes: Names | int | None) -> Array:
    """The value as an array whose axes follow the given names.

    An axis may also be a bare length, or None for any length.
    """
    return arrange(*unpack(value, argument), argument, *axes)


def each(value: object, argument: str, axis: Names | int) -> Array:
    """As `align` for a vector, where one number stands for every entry."""
    array, labels = unpack(value, argument)
    if array.ndim == 0:
        return np.full(axis if isinstance(axis, int) else len(axis), array)
    return arrange(array, labels, argument, axis)


def arrange(
    array: Array, labels: Sequence[Names | None], argument: str, *axes: Names | int | None
) -> Array:
    """`align`, for a value that is already unpacked."""
    sizes = tuple([len(axis) if isinstance(axis, tuple) else axis for axis in axes])
    if array.shape == sizes and labels.count(None) == len(labels):
        return array
    if array.ndim == 0 and all(size in (1, None) for size in sizes):
        return array.reshape((1,) * len(axes))
    if array.ndim == len(axes):
        for position, (have, want) in enumerate(zip(labels, axes, strict=True)):
            if have is None and isinstance(want, tuple):
                # An unlabelled axis may also run over the assets that cannot be held today.
                whole = universe.listed(want)
                have = whole if len(want) < len(whole) == array.shape[position] else None
            if have is not None and isinstance(want, tuple) and have != want:
                array = array.take(order(have, want, argument), axis=position)
                array.flags.writeable = False
        if all(size in (length, None) for size, length in zip(sizes, array.shape, strict=True)):
            return array
    shape = ", ".join("any" if size is None else str(size) for size in sizes)
    named = dict.fromkeys(listing(axis, 6) for axis in axes if isinstance(axis, tuple) and axis)
    raise InputError(
        f"`{argument}` must have shape ({shape}{',' * (len(sizes) == 1)})"
        f"{', for ' * bool(named)}{' by '.join(named)}; got shape {array.shape}."
    )


def align_together(
    values: Mapping[str, object],
    layout: Mapping[str, tuple[str, ...]],
    given: Mapping[str, Iterable[object] | None],
) -> tuple[dict[str, Array], dict[str, Names]]:
    """Align several arguments whose axes, named in `layout`, run over the same things.

    The names of each such thing are those `given`, or else the arguments' labels, or else made
    up: "factors" becomes factor_1, factor_2 and so on. Returns the arrays and the names.
    """
    parts = {argument: unpack(value, argument) for argument, value in values.items()}
    found: dict[str, list[tuple[Names | None, int]]] = {}
    for argument, (array, labels) in parts.items():
        kinds = layout[argument]
        if array.ndim not in (0, len(kinds)) or not array.size:
            raise InputError(
                f"`{argument}` must have shape ({', '.join(kinds)}); got shape {array.shape}."
            )
        for i, kind in enumerate(kinds):
            found.setdefault(kind, []).append((labels[i], array.shape[i]) if labels else (None, 1))
    axes = {kind: _axis(kind, given.get(kind), seen) for kind, seen in found.items()}
    return {
        argument: arrange(*part, argument, *(axes[kind] for kind in layout[argument]))
        for argument, part in parts.items()
    }, axes


def _axis(kind: str, given: Iterable[object] | None, seen: list[tuple[Names | None, int]]) -> Names:
    if given is not None:
        return names(given, kind)
    labelled = [labels for labels, _ in seen if labels is not None]
    if not labelled:
        return tuple(f"{kind[:-1]}_{i + 1}" for i in range(seen[0][1]))
    reordered = any(
        labels != labelled[0] and set(labels) == set(labelled[0]) for labels in labelled
    )
    if reordered and len(labelled) < len(seen):
        raise InputError(
            f"The labelled inputs list the {kind} in different orders, so the order of the bare "
            f"ones is ambiguous. Label them all, or pass `{kind}=[...]`."
        )
    return labelled[0]


def order(have: Names, want: Names, argument: str) -> list[int]:
    """Where each wanted label stands among those that came."""
    position = {name: i for i, name in enumerate(have)}
    missing = [name for name in want if name not in position]
    wanted = {*want, *universe.absent(want)}
    unknown = [name for name in have if name not in wanted]
    if missing or unknown:
        faults = [f"lacks {listing(missing)}"] if missing else []
        faults += [f"has unknown labels {listing(unknown)}"] if unknown else []
        hint = suggestion(unknown[0], want) if unknown else "Give a value for each."
        raise InputError(f"`{argument}` {' and '.join(faults)}. {hint}")
    return [position[name] for name in want]


def symmetric(value: object, argument: str, axis: Names | int) -> Array:
    """A positive semi-definite matrix, in the order of `axis`."""
    array, labels = unpack(value, argument)
    if len(labels) == 2 and (labels[0] is None) != (labels[1] is None):
        labels = [labels[0] or labels[1]] * 2
    matrix = arrange(array, labels, argument, axis, axis)
    variances = matrix.diagonal()
    if (variances < 0).any():
        raise InputError(
            f"`{argument}` is not positive semi-definite: its diagonal holds {variances.min():g}."
        )
    # Judged as a correlation, so that small variances count as much as large ones.
    scale = np.sqrt(variances) + 1e-150
    unit = matrix / scale / scale[:, None]
    if np.abs(unit - unit.T).max(initial=0) > 1e-8:
        raise InputError(f"`{argument}` must be symmetric. Check its rows against its columns.")
    if len(unit) and lapack.dpotrf(unit + 1e-10 * np.eye(len(unit)))[1]:
        raise InputError(
            f"`{argument}` is not positive definite, nor semi-definite: it implies correlations "
            "that no random variables can have. Check its off-diagonal entries."
        )
    matrix = (matrix + matrix.T) / 2
    matrix.flags.writeable = False
    return matrix


def _floats(value: Any, argument: str) -> Array:
    try:
        if isinstance(value, pd.Series | pd.DataFrame):
            raw = value.to_numpy()
            value = np.where(pd.isna(raw), np.nan, raw) if raw.dtype == object else raw
        elif isinstance(value, np.ma.MaskedArray):
            value = np.ma.filled(value.astype(np.float64), np.nan)
        raw = np.asarray(value)
        if raw.dtype.kind in "UO":
            raw = _spelt_out(np.array(value, dtype=object), raw)
        if raw.dtype.kind not in "fiubO":
            raise TypeError(f"it holds {'text' if raw.dtype.kind in 'US' else raw.dtype}")
        return raw.astype(np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"`{argument}` must be real numbers in rows of equal length: {error}."
        ) from None


def _spelt_out(entries: NDArray[np.object_], otherwise: NDArray[Any]) -> NDArray[Any]:
    """The entries with "4.5%" as 0.045, if all their text is of that kind."""
    spelt = [with_unit(entry) if isinstance(entry, str) else entry for entry in entries.flat]
    if any(new is None and old is not None for new, old in zip(spelt, entries.flat, strict=True)):
        return otherwise
    return np.fromiter(spelt, object, len(spelt)).reshape(entries.shape)


def is_unlabelled(axis: "pd.Index[Any]") -> bool:
    """Whether this is the index that pandas makes up by itself, which names nothing."""
    return isinstance(axis, pd.RangeIndex) and axis.start == 0 and axis.step == 1


def _labels(axis: "pd.Index[Any]", argument: str) -> Names | None:
    return None if is_unlabelled(axis) else names(axis.tolist(), argument)


def _from_mapping(value: Mapping[Any, Any], argument: str) -> "pd.Series[Any] | pd.DataFrame":
    if value and all(isinstance(row, Mapping) for row in value.values()):
        return pd.DataFrame([dict(row) for row in value.values()], index=list(value))
    entries = [number(entry, f"{argument}[{key!r}]") for key, entry in value.items()]
    return pd.Series(entries, index=list(value), dtype=float)
