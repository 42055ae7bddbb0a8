"""The entries of a counts file, from a table or from JSON."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from phasecycle.delimited import Table
from phasecycle.delimited.headings import squash
from phasecycle.errors import InputError, choose, some
from phasecycle.files import check_version
from phasecycle.qubits.counts.shots import BASES, CALIBRATIONS, MAX_SHOTS
from phasecycle.qubits.counts.writing import FORMAT, FORMAT_VERSION
from phasecycle.units import time_scale

_HEADINGS = {
    "row": ("row",),
    "point": ("point",),
    "zeros": ("zeros", "0", "n0", "count0", "counts0"),
    "ones": ("ones", "1", "n1", "count1", "counts1"),
    "shots": ("shots",),
}


@dataclass(frozen=True)
class Entry:
    """One circuit's outcomes on one qubit. ``place`` says where in the file it is."""

    place: str
    qubit: str
    point: int | None
    row: int
    basis: str
    zeros: int
    ones: int
    time_s: float | None


@dataclass(frozen=True)
class Contents:
    """What a counts file holds. ``experiment`` is its record of the experiment, if any."""

    entries: list[Entry]
    experiment: Any
    simulated: bool


def table_contents(table: Table) -> Contents:
    """Read the columns row, basis, zeros and ones, and perhaps point, qubit, shots and time."""
    notes = [line.lstrip("# ").strip() for line in table.preamble]
    record = None
    for note in notes:
        if stated := re.match(r"phasecycle counts (\w+)", note, re.IGNORECASE):
            check_version(stated[1], supported=FORMAT_VERSION, what="the counts file")
        elif stated := re.match(r"experiment:\s*(\{.*)", note, re.IGNORECASE):
            record = _parse_json(stated[1], "the line that records the experiment")
    if wide := [name for name in table.header or () if re.fullmatch("[01]{2,}", name)]:
        raise InputError(
            f"the headings {some(wide)} are outcomes of a register {len(wide[0])} bits wide, and "
            "a table holds one bit a line. Give each qubit its own lines and a qubit column, or "
            "use JSON."
        )
    columns = _columns(table)
    entries = [
        _entry(f"line {line}", {key: cells[i] for key, cells in columns.items()})
        for i, line in enumerate(table.lines)
    ]
    return Contents(entries, record, "simulated" in map(str.lower, notes))


def _columns(table: Table) -> dict[str, Any]:
    found = {key: table.find(*names) for key, names in _HEADINGS.items()}
    texts = {key: table.find(key) for key in ("basis", "qubit")}
    tallies = sum(found[key] is not None for key in ("zeros", "ones", "shots"))
    if found["row"] is None or texts["basis"] is None or tallies < 2:
        raise InputError(
            "a counts table needs the headings row, basis, zeros and ones, and point if the sweep "
            f"has several; it has {some(table.header or ['none'])}. Add those that are missing."
        )
    columns: dict[str, Any] = {k: table.texts(c) for k, c in texts.items() if c is not None}
    # A calibration has no row, point or time, so those cells may be empty.
    unused = {found["row"], found["point"], table.find("time")}
    cells = (
        tuple("0" if k in unused else cell for k, cell in enumerate(line))
        if squash(basis) in CALIBRATIONS
        else line
        for line, basis in zip(table.cells, columns["basis"], strict=True)
    )
    table = replace(table, cells=tuple(cells))
    columns |= {
        k: table.numbers(c, counts=True).tolist() for k, c in found.items() if c is not None
    }
    if (time := table.find("time")) is not None:
        if (scale := time_scale(table.unit(time))) is None:
            raise InputError(f"{table.label(time)} has no unit of time. Head it time_s or time_us.")
        columns["time_s"] = (table.numbers(time) * scale).tolist()
    return columns


def json_contents(text: str) -> Contents:
    """Read an object with a list of ``entries``, or that list alone."""
    return _document_contents(_parse_json(text, "the file"))


def memory_contents(source: Any) -> Contents:
    """Read the JSON form as a dict, or the columns of a table from a DataFrame, Dataset or dict."""
    import pandas as pd

    if isinstance(source, Mapping) and "entries" in source:
        return _document_contents(source)
    if hasattr(source, "to_dataframe"):
        source = source.to_dataframe().reset_index().query("zeros + ones > 0")
    try:
        return _document_contents(pd.DataFrame(source).rename(columns=str).to_dict("records"))
    except ValueError as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"this {type(source).__name__} holds no counts ({error}). Give the columns row, basis, "
            "zeros and ones, and point if the sweep has several."
        ) from None


def _document_contents(document: Any) -> Contents:
    document = _lower_keys(document) if isinstance(document, Mapping) else {"entries": document}
    entries = document.get("entries")
    if document.get("format", FORMAT) != FORMAT or not (isinstance(entries, list) and entries):
        raise InputError(
            'this JSON holds no counts. Write {"entries": [{"row": 0, "basis": "x", '
            '"counts": {"0": 480, "1": 544}}, ...]}.'
        )
    check_version(document.get("version", 1), supported=FORMAT_VERSION, what="the counts file")
    qubits = document.get("qubits", ["0"])
    if not (isinstance(qubits, list) and qubits):
        raise InputError("qubits must list the measured qubits, from the rightmost bit leftwards.")
    read = [
        entry
        for number, item in enumerate(entries, 1)
        for entry in _json_entries(f"entry {number}", item, qubits)
    ]
    return Contents(read, document.get("experiment"), document.get("simulated") is True)


def _parse_json(text: str, what: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{what} is not valid JSON ({error}). Correct it.") from None


def _lower_keys(item: Mapping[str, Any]) -> dict[str, Any]:
    return {key.strip().lower(): value for key, value in item.items()}


def _json_entries(place: str, item: Any, qubits: list[Any]) -> Iterator[Entry]:
    if not isinstance(item, Mapping):
        raise InputError(f"{place} must be an object with row, basis and counts.")
    fields = _lower_keys(item)
    if "counts" not in fields:
        yield _entry(place, {"qubit": qubits[0]} | fields)
        return
    names = [fields["qubit"]] if "qubit" in fields else qubits
    tallies = register_counts(fields["counts"], len(names), place)
    for bit, name in enumerate(names):
        ones = sum(count for outcome, count in tallies.items() if outcome[-1 - bit] == "1")
        zeros = sum(tallies.values()) - ones
        yield _entry(place, fields | {"qubit": name, "zeros": zeros, "ones": ones})


def register_counts(counts: Any, width: int, place: str) -> dict[str, int]:
    """Check a mapping from strings of ``width`` bits to how often each was read."""
    if not isinstance(counts, Mapping):
        raise InputError(f'{place}: counts must map outcomes to numbers, as in {{"0": 9, "1": 7}}.')
    checked: dict[str, int] = {}
    for outcome, count in counts.items():
        bits = str(outcome).replace(" ", "")
        if not re.fullmatch("[01]+", bits):
            raise InputError(f"{place}: the outcome {outcome!r:.40} is not a string of 0s and 1s.")
        if len(bits) != width:
            raise InputError(
                f"{place}: wrong register width. The outcome {bits!r:.40} has {len(bits)} bits, "
                f"and {width} expected. Keep only the bits that were measured, or name them all."
            )
        checked[bits] = checked.get(bits, 0) + _count(count, f"the count of {bits}", place)
    return checked


def _count(value: Any, name: str, place: str) -> int:
    if value is None:
        raise InputError(f"{place} has no {name}. Add it.")
    try:
        if not isinstance(value, bool) and 0 <= int(value) == float(value) <= MAX_SHOTS:
            return int(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(
        f"{place}: {name} must be a whole number from 0 up, not {value!r:.40}. Counts are numbers "
        "of shots, not probabilities."
    )


def _entry(place: str, fields: Mapping[str, Any]) -> Entry:
    if "basis" not in fields:
        raise InputError(f"{place} has no basis. Add x, y or z.")
    try:
        basis = choose("basis", _unsigned(fields["basis"]), BASES + CALIBRATIONS)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    time = fields.get("time_s")
    point: int | None
    if basis in CALIBRATIONS:
        point, row, time = 0, 0, None
    else:
        point = _count(fields["point"], "point", place) if "point" in fields else None
        row = _count(fields.get("row"), "row", place)
    if time is not None and not (isinstance(time, int | float) and 0 < time < float("inf")):
        raise InputError(f"{place}: the time must be a positive number, not {time!r:.40}.")
    qubit = re.sub(r"^(\d+)[.,]0+$", r"\1", str(fields.get("qubit", 0)).removeprefix("'"))
    return Entry(place, qubit, point, row, basis, *_zeros_and_ones(place, fields), time)


def _unsigned(basis: Any) -> str:
    # Names are matched without their hyphens, which would read -x as x.
    if (name := str(basis).strip()).startswith(("-", "–", "−")):
        raise InputError(f"the basis {name!r:.20} has a sign. Drop it, and swap zeros and ones.")
    return name.removeprefix("+")


def _zeros_and_ones(place: str, fields: Mapping[str, Any]) -> tuple[int, int]:
    given = {k: _count(fields[k], k, place) for k in ("zeros", "ones", "shots") if k in fields}
    if len(given) < 2:
        raise InputError(f"{place} needs counts, or two of zeros, ones and shots.")
    zeros = given["zeros"] if "zeros" in given else given["shots"] - given["ones"]
    ones = given["ones"] if "ones" in given else given["shots"] - zeros
    if min(zeros, ones) < 0 or given.get("shots", zeros + ones) != zeros + ones:
        raise InputError(f"{place}: zeros and ones do not add up to {given['shots']} shots.")
    if zeros + ones == 0:
        raise InputError(f"{place} has zero shots. Every row needs some: run it again.")
    return zeros, ones
