"""The tables of an experiment as plain values: copied, changed, and written with their units."""

import copy
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any, get_args

import numpy as np

from phasecycle.errors import InputError
from phasecycle.experiment.fields import Section, Unit
from phasecycle.experiment.sweep import SWEPT_KEYS
from phasecycle.files import PathLike, write_text
from phasecycle.units import exact_quantity

FORMAT_VERSION = 1
# These keys have the unit of the key above them.
_INHERITING = ("start", "stop", "values")


def plain_settings(value: Any) -> Any:
    """Copy settings as plain JSON values, with keys in lower case."""
    if isinstance(value, Mapping):
        plain: dict[str, Any] = {}
        for key, item in value.items():
            name = str(key).strip().lower().replace("-", "_").replace(" ", "_")
            if name in plain:
                raise InputError(f"the key {name!r} is given twice. Remove one.")
            plain[name] = plain_settings(item)
        return plain
    if hasattr(value, "__array__"):
        return plain_settings(np.asarray(value).tolist())
    if isinstance(value, list | tuple | range):
        return [plain_settings(item) for item in value]
    if isinstance(value, Path) or (isinstance(value, float) and not np.isfinite(value)):
        return str(value)
    return value


def changed_settings(settings: Mapping[str, Any], tables: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of ``settings`` with the keys in ``tables`` changed. None removes a key."""
    changed = copy.deepcopy(dict(settings))
    for name, changes in plain_settings(tables).items():
        if not isinstance(changes, dict):
            raise InputError(f"{name} takes a dict of the keys to change, not {changes!r}.")
        old = changed.get(name, {})
        if name == "cycle" and changes.keys() & {"kind", "table"}:
            old = {}
        if name == "sweep" and changes.keys() & set(SWEPT_KEYS):
            old = {key: value for key, value in old.items() if key not in SWEPT_KEYS}
        changed[name] = {key: value for key, value in (old | changes).items() if value is not None}
    return changed


def demanding_units(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The tables of a file, whose bare times and frequencies become text, and so are refused."""
    return _map_quantities(plain_settings(settings), lambda number, _: repr(number))


def save_settings(settings: Mapping[str, Any], path: PathLike, *, overwrite: bool) -> Path:
    """Write the tables as TOML. Numbers that came from Python get their SI units."""
    import tomli_w

    tables = _map_quantities(settings, exact_quantity) | {"version": FORMAT_VERSION}
    return write_text(path, tomli_w.dumps(tables), overwrite=overwrite)


def _map_quantities(value: Any, convert: Callable[[float, str], str], unit: str = "") -> Any:
    """Convert every number that stands for a time or a frequency, zero aside."""
    if isinstance(value, Mapping):
        return {
            key: _map_quantities(item, convert, unit if key in _INHERITING else _unit_of(key))
            for key, item in value.items()
            if item is not None
        }
    if isinstance(value, list):
        return [_map_quantities(item, convert, unit) for item in value]
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return convert(value, unit) if unit and is_number and value else value


@cache
def _unit_of(key: str) -> str:
    """The SI unit that the fields of this name declare, or none."""
    fields = (table.model_fields.get(key) for table in _tables(Section))
    parts = (_parts((field.annotation, *field.metadata)) for field in fields if field)
    return next((part.symbol for each in parts for part in each if isinstance(part, Unit)), "")


def _tables(base: type[Section]) -> Iterator[type[Section]]:
    for table in base.__subclasses__():
        yield table
        yield from _tables(table)


def _parts(annotations: tuple[Any, ...]) -> Iterator[Any]:
    for annotation in annotations:
        yield annotation
        yield from _parts(get_args(annotation))
