"""The rows file: un-summed rows of a phase cycle as CSV, with the experiment in its comments."""

import base64
import json
import math
import re
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast, get_args

from phasecycle.errors import InputError
from phasecycle.experiment.model import Experiment, experiment_from_record
from phasecycle.files import PathLike, atomic_path, check_version, csv_text
from phasecycle.measurement import Axis, Measurement, TimeAxis

FORMAT_VERSION = 1
MAX_LINES = 3_000_000
MAX_RECORD_BYTES = 256 * 2**20

_COMMENT = re.compile(r"#\s*([a-z_ ]+?)\s*:\s*(.*)", re.IGNORECASE)
_RECORD_WIDTH = 88


def write_rows(measurement: Measurement, path: PathLike, *, overwrite: bool = False) -> Path:
    """Write a measurement as a rows file: one CSV line for each value, at full precision.

    The experiment, if the measurement has one, is stored too, so that ``analyze`` needs no
    other file.
    """
    if measurement.data.size > MAX_LINES:
        raise InputError(
            f"the rows would take {measurement.data.size:,} lines, over the limit of "
            f"{MAX_LINES:,} for a CSV file. Use fewer points or a shorter cycle."
        )
    with (
        atomic_path(path, overwrite=overwrite) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as stream,
    ):
        stream.writelines(f"# {comment}\n" for comment in _comments(measurement))
        columns = _columns(measurement)
        stream.write(",".join(columns) + "\n")
        stream.writelines(",".join(line) + "\n" for line in zip(*columns.values(), strict=True))
    return Path(path)


def _comments(measurement: Measurement) -> Iterator[str]:
    # No commas, semicolons or quotes: a spreadsheet then leaves these lines whole.
    yield f"phasecycle rows: {FORMAT_VERSION}"
    if measurement.simulated:
        yield "source: simulated"
    if measurement.time_axis:
        yield f"time_axis: {measurement.time_axis}"
    yield f"lines: {measurement.data.size}"
    if experiment := measurement.experiment:
        sequence = experiment.sequence
        yield f"{sequence.kind} with {sequence.pulses} pulses under {experiment.cycle.kind}"
        packed = base64.b64encode(
            zlib.compress(json.dumps(experiment.to_record()).encode())
        ).decode()
        for start in range(0, len(packed), _RECORD_WIDTH):
            yield f"experiment: {packed[start : start + _RECORD_WIDTH]}"


def _columns(measurement: Measurement) -> dict[str, Iterator[str]]:
    columns: dict[str, Iterator[str]] = {}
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


def apply_comments(measurement: Measurement, preamble: Sequence[str]) -> Measurement:
    """Add what the comments of one of our own files say. Other tables are left as they are."""
    said: dict[str, list[str]] = {}
    for line in preamble:
        if match := _COMMENT.fullmatch(line):
            said.setdefault(match[1].lower(), []).append(match[2].strip())
    if "phasecycle rows" not in said:
        return measurement
    check_version(said["phasecycle rows"][0], supported=FORMAT_VERSION, what="the rows file")
    time_axis = said.get("time_axis", [measurement.time_axis])[0]
    if time_axis not in (None, *get_args(TimeAxis)):
        raise InputError(f"its time_axis is {time_axis!r}. Write total, tau or recovery.")
    warnings = measurement.warnings
    size, written = str(measurement.data.size), said.get("lines")
    if written and size not in written:
        warnings += (f"the file was written with {written[0]} lines and now has {size}.",)
    return replace(
        measurement,
        format="rows",
        time_axis=cast("TimeAxis | None", time_axis),
        experiment=_unpack("".join(said["experiment"])) if "experiment" in said else None,
        simulated="simulated" in said.get("source", []),
        warnings=warnings,
    )


def _unpack(packed: str) -> Experiment:
    try:
        unpacker = zlib.decompressobj()
        record = json.loads(unpacker.decompress(base64.b64decode(packed), MAX_RECORD_BYTES))
        if not unpacker.eof:
            raise ValueError("its checksum is missing")
    except (ValueError, zlib.error):
        raise InputError(
            "the experiment stored in its comments is damaged. Delete the lines that begin "
            '"# experiment:", and give the experiment file with --experiment.'
        ) from None
    return experiment_from_record(record)
