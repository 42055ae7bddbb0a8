"""The rows file: un-summed rows of a phase cycle as CSV, with the experiment in its comments."""

import base64
import json
import math
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from itertools import repeat
from pathlib import Path
from typing import Any, get_args

from phasecycle.errors import InputError
from phasecycle.files import MAX_CSV_LINES, PathLike, atomic_path, check_version, csv_text, to_json
from phasecycle.measurement import (
    PULSES,
    Axis,
    Data,
    Measurement,
    MeasurementSeries,
    TimeAxis,
    with_fields,
)
from phasecycle.messages import CodedWarning, option

FORMAT_VERSION = 2  # A single measurement is still written as version 1.
MAX_RECORD_BYTES = 256 * 2**20

_COMMENT = re.compile(r"#\s*([a-z_ ]+?)\s*:\s*(.*)", re.IGNORECASE)
_RECORD_WIDTH = 88

Comments = dict[str, list[str]]


def write_rows(measurement: Data, path: PathLike, *, overwrite: bool = False) -> Path:
    """Write a measurement as a rows file: one CSV line for each value, at full precision.

    Args:
        measurement: A measurement, or a series of them. Its experiment, if it has one, is stored
            too, so that ``analyze`` needs no other file. Times are written in seconds.
        path: The CSV file.
        overwrite: Replace a file that exists.

    Returns:
        The path of the file.

    Examples:
        >>> decay = pc.read(([1e-6, 2e-6, 3e-6], [0.8, 0.6, 0.5]))
        >>> pc.read(pc.write_rows(decay, "rows.csv")).data.values
        array([0.8, 0.6, 0.5])
    """
    series = isinstance(measurement, MeasurementSeries)
    members = _members(measurement)
    if (lines := sum(member.data.size for member in members)) > MAX_CSV_LINES:
        raise InputError(
            f"the rows would take {lines:,} lines, over the limit of "
            f"{MAX_CSV_LINES:,} for a CSV file. Use fewer points or a shorter cycle."
        )
    tables = [_columns(member, series) for member in members]
    if len({(*table, one.time_axis) for table, one in zip(tables, members, strict=True)}) > 1:
        raise InputError("the members of the series have different axes. Write each by itself.")
    with (
        atomic_path(path, overwrite=overwrite) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as stream,
    ):
        stream.writelines(f"# {comment}\n" for comment in _comments(measurement, lines))
        stream.write(",".join(tables[0]) + "\n")
        for table in tables:
            stream.writelines(",".join(line) + "\n" for line in zip(*table.values(), strict=True))
    return Path(path)


def _members(data: Data) -> tuple[Measurement, ...]:
    return (data,) if isinstance(data, Measurement) else data.members


def _comments(data: Data, lines: int) -> Iterator[str]:
    # No commas, semicolons or quotes: a spreadsheet then leaves these lines whole.
    members, single = _members(data), isinstance(data, Measurement)
    first = members[0]
    yield f"phasecycle rows: {1 if single else FORMAT_VERSION}"
    if data.simulated:
        yield "source: simulated"
    if first.time_axis:
        yield f"time_axis: {first.time_axis}"
    yield f"lines: {lines}"
    if played := first.experiment:
        counts = " ".join(str(one.experiment.sequence.pulses) for one in members if one.experiment)
        yield f"{played.sequence.kind} with {counts} pulses under {played.cycle.kind}"
    if isinstance(data, MeasurementSeries):
        records = [
            {"metadata": one.metadata, "experiment": one.experiment and one.experiment.to_record()}
            for one in members
        ]
        settings = data.experiment.settings if data.experiment else None
        yield from _packed("series", json.dumps({"settings": settings, "members": records}))
        return
    if played:
        yield from _packed("experiment", json.dumps(played.to_record()))
    if first.metadata:
        yield from _packed("metadata", to_json(first.metadata))


def _packed(name: str, text: str) -> Iterator[str]:
    packed = base64.b64encode(zlib.compress(text.encode())).decode()
    for start in range(0, len(packed), _RECORD_WIDTH):
        yield f"{name}: {packed[start : start + _RECORD_WIDTH]}"


def _columns(measurement: Measurement, series: bool) -> dict[str, Iterator[str]]:
    columns: dict[str, Iterator[str]] = {}
    if series:
        columns[PULSES] = repeat(str(measurement.metadata["pulses"]), measurement.data.size)
    for k, axis in enumerate(measurement.axes):
        heading = axis.name + {"": "", "s": "_s"}.get(axis.unit, f" ({axis.unit})")
        columns[_cell(heading)] = _labels(axis, measurement.shape, k)
    values = measurement.data.values.ravel()
    parts = {"real": values.real} | ({"imag": values.imag} if values.dtype.kind == "c" else {})
    if measurement.errors is not None:
        parts["error"] = measurement.errors.values.ravel()
    return columns | {name: map(repr, map(float, part)) for name, part in parts.items()}


def _labels(axis: Axis, shape: tuple[int, ...], k: int) -> Iterator[str]:
    texts = [_cell(v) if isinstance(v, str) else repr(v) for v in axis.values.tolist()]
    held = math.prod(shape[k + 1 :])
    return (text for _ in range(math.prod(shape[:k])) for text in texts for _ in range(held))


def _cell(text: str) -> str:
    safe = csv_text(text)
    return '"' + safe.replace('"', '""') + '"' if re.search(r'[,;"\n#%]', safe) else safe


def check_comments(preamble: Sequence[str]) -> Comments:
    """What the comments of one of our own files say; nothing for any other table."""
    said: Comments = {}
    for line in preamble:
        if match := _COMMENT.fullmatch(line):
            said.setdefault(match[1].lower(), []).append(match[2].strip())
    if "phasecycle rows" not in said:
        return {}
    check_version(said["phasecycle rows"][0], supported=FORMAT_VERSION, what="the rows file")
    return said


def apply_comments(data: Data, said: Comments) -> Data:
    """``data`` with the experiment and the other facts in the comments of its rows file."""
    if not said:
        return data
    series = _unpack(said, "series")
    members = data.members if series else _members(data)
    facts: dict[str, Any] = {"simulated": "simulated" in said.get("source", [])}
    facts["time_axis"] = said.get("time_axis", [None])[0]
    size, written = str(sum(member.data.size for member in members)), said.get("lines")
    warnings: tuple[CodedWarning, ...] = ()
    if written and size not in written:
        text = f"the file was written with {written[0]} lines and now has {size}."
        warnings = (CodedWarning("lines-changed", text),)
    members = tuple(with_fields(m, format="rows", warnings=m.warnings + warnings) for m in members)
    if series:
        return restored_series(
            members, [facts | one for one in series["members"]], series["settings"]
        )
    facts |= {key: _unpack(said, key) for key in ("experiment", "metadata")}
    members = tuple(restored(member, facts) for member in members)
    return members[0] if isinstance(data, Measurement) else MeasurementSeries(members)


def restored(found: Measurement, facts: Mapping[str, Any]) -> Measurement:
    """``found`` with the time axis, metadata and experiment that were stored beside its values."""
    metadata, experiment = dict(found.metadata), None
    if (time_axis := facts.get("time_axis")) not in (None, *get_args(TimeAxis)):
        raise InputError(f"its time_axis is {time_axis!r}. Write total, tau, spacing or recovery.")
    if time_axis:
        metadata.pop("tau_by_name", None)
    if facts.get("experiment"):
        from phasecycle.experiment.model import experiment_from_record

        experiment = experiment_from_record(facts["experiment"])
    return with_fields(
        found,
        time_axis=time_axis or found.time_axis,
        experiment=experiment,
        simulated=bool(facts.get("simulated")),
        metadata=metadata | (facts.get("metadata") or {}),
    )


def restored_series(
    members: Sequence[Measurement], facts: Sequence[Mapping[str, Any]], settings: Any = None
) -> MeasurementSeries:
    """Like :func:`restored`, for each m. Lines may have been sorted or deleted since."""
    by_pulses = {one["metadata"]["pulses"]: one for one in facts}
    if strays := [m for one in members if (m := one.metadata.get("pulses")) not in by_pulses]:
        raise InputError(f"its series has no member with {strays[0]} pulses. Correct the lines.")
    found = {one.metadata["pulses"]: one for one in members}
    whole = tuple(restored(found[m], one) for m, one in by_pulses.items() if m in found)
    if not settings or len(whole) < len(facts):
        return MeasurementSeries(whole)
    from phasecycle.experiment.series import ExperimentSeries

    played = tuple(member.experiment for member in whole if member.experiment)
    return MeasurementSeries(whole, ExperimentSeries(played, settings))


def _unpack(said: Comments, name: str) -> Any:
    if name not in said:
        return None
    try:
        unpacker = zlib.decompressobj()
        text = unpacker.decompress(base64.b64decode("".join(said[name])), MAX_RECORD_BYTES)
        if not (unpacker.eof and isinstance(record := json.loads(text), dict)):
            raise ValueError("its checksum is missing")
    except (ValueError, zlib.error):
        raise InputError(
            f"the {name} stored in its comments is damaged. Delete the lines that begin "
            f'"# {name}:", and give the experiment file with {option("experiment")}.'
        ) from None
    return record
