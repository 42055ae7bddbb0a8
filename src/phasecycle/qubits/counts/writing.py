"""Write counts as CSV or JSON."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from phasecycle.files import PathLike, csv_text, known_suffix, to_json, write_text
from phasecycle.qubits.counts.shots import BASES, CALIBRATIONS, Shots

FORMAT = "phasecycle-counts"
FORMAT_VERSION = 1
_COLUMNS = ("qubit", "point", "row", "basis", "zeros", "ones", "time_s")


def counts_format(path: PathLike) -> str:
    """The suffix of a counts file to be written. Call it before long work."""
    return known_suffix(path, (".csv", ".json"))


def write_counts(counts: Shots, path: PathLike, *, overwrite: bool) -> Path:
    """Write ``counts`` in the format that the name of ``path`` asks for."""
    text = _csv(counts) if counts_format(path) == ".csv" else to_json(counts_record(counts)) + "\n"
    return write_text(path, text, overwrite=overwrite)


def counts_record(counts: Shots) -> dict[str, Any]:
    """The JSON form."""
    return {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "simulated": counts.simulated,
        "experiment": counts.experiment.to_record(),
        "entries": [dict(zip(_COLUMNS, entry, strict=True)) for entry in _entries(counts)],
    }


def _entries(counts: Shots) -> Iterator[tuple[Any, ...]]:
    for q, name in enumerate(counts.qubits):
        outcomes, times = counts.outcomes[q], counts.time_s[q].tolist()
        for point, row, basis in np.argwhere(outcomes.any(axis=-1)).tolist():
            zeros, ones = outcomes[point, row, basis].tolist()
            yield name, point, row, BASES[basis], zeros, ones, times[point]
        if counts.readout is not None:
            for prepared, (zeros, ones) in zip(CALIBRATIONS, counts.readout[q], strict=True):
                yield name, 0, 0, prepared, int(zeros), int(ones), 0.0


def _csv(counts: Shots) -> str:
    out = io.StringIO()
    out.write(f"# phasecycle counts {FORMAT_VERSION}\n")
    if counts.simulated:
        out.write("# simulated\n")
    out.write(f"# experiment: {to_json(counts.experiment.to_record())}\n")
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(_COLUMNS)
    writer.writerows((csv_text(name), *rest) for name, *rest in _entries(counts))
    return out.getvalue()
