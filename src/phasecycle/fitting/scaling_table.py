"""Read a table of T2 against the number of pulses."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from phasecycle.arrays import Floats
from phasecycle.delimited import Table
from phasecycle.delimited.headings import split_unit, squash
from phasecycle.delimited.table import ArrayTable
from phasecycle.errors import InputError, choose, some
from phasecycle.messages import CodedWarning, option, verb
from phasecycle.units import parse_time, time_scale

_PULSES = ("pulses", "m", "n", "pulse count", "number of pulses", "n pulses", "pi pulses")
_T2 = ("t2", "time constant", "coherence time", "tm")
_NOTES = re.compile(r"(note|remark|comment)s?")
_ERROR = re.compile(r"(t2)?(stderr|err|error|sigma|std|sd|se|uncertainty|standarderror)(t2)?|dt2|±")
_PULSES_IN_SLICE = re.compile(r"(?:^|, )pulses = (\d+)(?:\.0)?(?=,|$)")
_LEAST_ERROR = 1e-6  # of T2. The errors of exact, simulated data are only rounding.


@dataclass(frozen=True)
class ScalingPoint:
    """One measured T2, and the values of the columns that name its series.

    Attributes:
        flagged: Whether its fit had warnings.
    """

    group: Mapping[str, str]
    pulses: float
    t2_s: float
    error_s: float | None
    flagged: bool = False
    simulated: bool = False


def read_entries(
    tables: Sequence[Table], *, by: Sequence[str] | None, time_unit: str | None
) -> tuple[list[ScalingPoint], list[CodedWarning]]:
    """The lines of ``tables``, checked and in seconds, and a warning for each that is left out."""
    by = [by] if isinstance(by, str) else by
    entries: list[ScalingPoint] = []
    fits: list[ScalingPoint] = []
    warnings: list[CodedWarning] = []
    for table in tables:
        if all(table.find(name) is not None for name in ("file", "quantity", "time_constant_s")):
            fits += _fitted_entries(table, warnings)
        else:
            entries += _typed_entries(table, by, time_unit)
    if not (entries or fits):
        raise InputError(f"no fit can be used. {' '.join(warnings[:3])}")
    return entries + _regrouped(fits, by), warnings


def _fitted_entries(table: Table, warnings: list[CodedWarning]) -> list[ScalingPoint]:
    """The lines of results that ``analyze`` saved, grouped by all that may tell series apart."""
    count = len(table.lines)

    def texts(name: str) -> Sequence[str]:
        column = table.find(name)
        return [""] * count if column is None else table.texts(column)

    def numbers(name: str) -> Floats:
        values = np.full(count, np.nan)
        finite = [k for k, text in enumerate(texts(name)) if text.lower() not in ("", "inf")]
        if finite and (column := table.find(name)) is not None:
            values[finite] = table.take(finite).values(column)
        return values

    labels = {name: texts(name) for name in ("sequence", "cycle", "slice", "model", "file")}
    pulses, t2, errors = map(numbers, ("pulses", "time_constant_s", "stderr_s"))
    quantities, flags, sources = map(texts, ("quantity", "warnings", "source"))
    no_decay = ~(errors >= 0) | ~(t2 > 0)
    no_decay |= [text.lower() in ("0", "0.0", "false") for text in texts("found_decay")]
    entries = []
    for k in range(count):
        group = {name: values[k] for name, values in labels.items()}
        named = _PULSES_IN_SLICE.search(group["slice"])
        m = pulses[k] if pulses[k] > 0 else float(named[1]) if named else None
        if no_decay[k] or quantities[k] == "T1":
            problem = "its fit determined no T2, so it is left out."
        elif m is None:
            problem = (
                f"its number of pulses is not known, so it is left out. Give {verb('analyze')} "
                f"the experiment or {option('pulses')}."
            )
        else:
            own = rf"(?:^|, )(?:\w*pulse\w*|n_?(?:pi|π)|m|n|cpmg) = {m:.0f}(?:\.0)?(?=,|$)"
            group["slice"] = re.sub(own, "", group["slice"]).lstrip(", ")
            error = max(float(errors[k]), _LEAST_ERROR * t2[k])
            simulated = sources[k] == "simulated"
            entries.append(
                ScalingPoint(group, float(m), float(t2[k]), error, bool(flags[k]), simulated)
            )
            continue
        name = ", ".join(filter(None, (group["file"], group["slice"]))) or f"m = {m or 0:g}"
        warnings.append(CodedWarning("fit-left-out", problem).about(name))
    return entries


def _regrouped(fits: list[ScalingPoint], by: Sequence[str] | None) -> list[ScalingPoint]:
    """Files are series of their own only if each holds several numbers of pulses."""
    if not fits:
        return []
    if by is not None:
        names = [choose("grouping column", name, fits[0].group) for name in by]
    else:
        names = [k for k in ("sequence", "cycle", "slice") if any(fit.group[k] for fit in fits)]
        if len({fit.group["model"] for fit in fits}) > 1:
            names.append("model")
        files = Counter(file for file, _ in {(fit.group["file"], fit.pulses) for fit in fits})
        if len(files) > 1 and min(files.values()) > 1:
            names.append("file")
    return [replace(fit, group={name: fit.group[name] for name in names}) for fit in fits]


def _typed_entries(
    table: Table, by: Sequence[str] | None, time_unit: str | None
) -> list[ScalingPoint]:
    header = table.header or ()
    pulses, t2 = table.find(*_PULSES), table.find(*_T2)
    if pulses is None or t2 is None:
        raise InputError(
            f"{table.source} has no column of {'pulses' if pulses is None else 'T2'}; its headings "
            f"are {some(header) or 'missing'}. Head two columns pulses and t2_us (or t2_ms, …)."
        )
    error = next(
        (k for k, name in enumerate(header) if _ERROR.fullmatch(squash(split_unit(name)[0]))), None
    )
    unit = table.unit(t2) or time_unit or ("s" if isinstance(table, ArrayTable) else "")
    counts = _positive(table, pulses, table.numbers(pulses))
    times = _seconds(table, t2, unit)
    errors = None if error is None else _seconds(table, error, table.unit(error) or unit)
    grouping = [k for k in range(table.width) if k not in (pulses, t2, error)]
    if by is None:
        grouping = [k for k in grouping if not _NOTES.fullmatch(squash(header[k]))]
    else:
        others = {header[k]: k for k in grouping}
        grouping = [others[choose("grouping column", name, others)] for name in by]
    labels = {header[k].lower() or f"column {k + 1}": table.texts(k) for k in grouping}
    return [
        ScalingPoint(
            {name: cells[row] for name, cells in labels.items()},
            float(counts[row]),
            float(times[row]),
            None if errors is None else float(errors[row]),
        )
        for row in range(len(counts))
    ]


def _seconds(table: Table, column: int, unit: str) -> Floats:
    texts = table.texts(column)
    if all(text[-1:] in ("s", "S") for text in texts):
        return _positive(table, column, np.array([parse_time(text) for text in texts]))
    if (scale := time_scale(unit)) is None:
        raise InputError(
            f"{table.source}: {table.label(column)} has no unit of time. Put one in its heading, "
            f"as in t2_us, or give {option('time_unit')}."
        )
    return _positive(table, column, table.numbers(column)) * scale


def _positive(table: Table, column: int, values: Floats) -> Floats:
    if len(bad := np.flatnonzero(values <= 0)):
        raise InputError(
            f"{table.source}, line {table.lines[bad[0]]}, {table.label(column)}: "
            f"{table.texts(column)[bad[0]]} is not greater than zero, which a log–log fit needs. "
            "Correct it, or remove the line."
        )
    return values
