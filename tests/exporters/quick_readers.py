"""Plain readers, fast enough for every file of a large export.

The round trip checks each against the real importer on a sample of the same files.
"""

import csv
import math
import re
from collections import defaultdict
from functools import cache, lru_cache
from itertools import accumulate

import numpy as np
from exporters.importers import Train
from exporters.shots import Shot

_CQASM_GATES = {"X90": 0, "Y90": 90, "mX90": 180, "mY90": 270}
_CQASM_GATES |= {"Rx(pi)": 0, "Ry(pi)": 90}


@cache
def _gate_line(line):
    """(wait, turn of the frame before, flip, phase, turn after) of a line in either language."""
    if wait := re.fullmatch(r"(?:delay\[([\d.]+)ns\] \$0;|wait\((\d+)\) q\[0\])", line):
        return float(wait[1]) * 1e-9 if wait[1] else int(wait[2]) * 20e-9, 0, 0, 0, 0
    turns = [math.degrees(float(angle)) for angle in re.findall(r"[rR]z\((.*?)\)", line)]
    before, after = [*turns, 0, 0][:2]
    if gate := re.search(r"\b(s?x) \$0;", line):
        return 0, before, 180 if gate[1] == "x" else 90, 0, after
    if gate := re.fullmatch(r"Rn\(([-\d.]+),([-\d.]+),0,pi(/2)?,0\) q\[0\]", line):
        return (
            0,
            0,
            90 if gate[3] else 180,
            math.degrees(math.atan2(*map(float, gate.group(2, 1)))),
            0,
        )
    if (name := line.split(" ")[0]) in _CQASM_GATES:
        return 0, 0, 180 if "pi" in name else 90, _CQASM_GATES[name], 0
    return 0, before, 0, 0, 0


@lru_cache(maxsize=64)
def _pulses(lines):
    train = Train()
    for _, before, flip, phase, after in map(_gate_line, lines):
        train.frame += before
        if flip:
            train.pulse(0, flip, phase)
            train.frame += after
    return tuple(zip(*train.pulses, strict=True))[2:]


def circuit_shot(path, gate_length):
    """Between two delays there is one pulse, so the pulses and the delays are read apart."""
    lines = path.read_text().splitlines()
    waits = [line for line in lines if line[0] in "dw"]
    flips, phases = _pulses(tuple(line for line in lines if line[0] not in "dw/"))
    starts = _starts(tuple(waits), gate_length)
    assert len(starts) - len(flips) in (0, 1)
    read = starts[-1] + gate_length * (len(starts) == len(flips))
    return Shot(starts[: len(flips)], (gate_length,) * len(flips), flips, phases, read)


@lru_cache(maxsize=64)
def _starts(waits, gate_length):
    return (0.0, *accumulate(gate_length + _gate_line(line)[0] for line in waits))


def pulseq_shots(path, pulses):
    parts = re.split(r"^\[(\w+)\]$", re.sub(r"(?m)^#.*", "", path.read_text()), flags=re.MULTILINE)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    raster = float(re.search(r"BlockDurationRaster (\S+)", sections["DEFINITIONS"])[1])
    shapes = {
        int(n): int(end) for n, end in re.findall(r"id (\d+)\n.*\n.*\n(.*)", sections["SHAPES"])
    }
    blocks, rf, adc = (
        np.array(sections[name].split(), dtype=float).reshape(-1, width)
        for name, width in (("BLOCKS", 8), ("RF", 8), ("ADC", 6))
    )
    clock = np.cumsum(blocks[:, 1]) - blocks[:, 1]
    fired, read = blocks[:, 2] > 0, blocks[:, 6] > 0
    rf, adc = rf[blocks[fired, 2].astype(int) - 1], adc[blocks[read, 6].astype(int) - 1]
    opening = clock[fired][::pulses]
    starts = (clock[fired] - opening.repeat(pulses)) * raster + rf[:, 5] * 1e-6
    lengths = np.array([0, *map(shapes.get, sorted(shapes))])[rf[:, 4].astype(int)] * 1e-6
    columns = starts, lengths, np.round(360 * rf[:, 1] * lengths, 6), np.degrees(rf[:, 7])
    reads = (clock[read] - opening) * raster + adc[:, 3] * 1e-6 + adc[:, 1] * adc[:, 2] * 0.5e-9
    trains = (map(tuple, column.reshape(-1, pulses).tolist()) for column in columns)
    return [Shot(*shot) for shot in zip(*trains, reads, np.exp(-1j * adc[:, 5]), strict=True)]


def table_records(path):
    lines = path.read_text().splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def table_shots(times, phases, segments=None):
    """Shots by row, then point, with the raw receiver; and each row's receiver phase."""
    points = defaultdict(list)
    for record in table_records(times):
        points[record["point"]].append(record)
    timings = []
    for *pulses, echo in points.values():
        assert echo["event"] == "echo" and {pulse["event"] for pulse in pulses} == {"pulse"}
        keys = ("start_s", "length_s", "flip_deg")
        train = [tuple(float(pulse[key]) for pulse in pulses) for key in keys]
        timings.append((train, float(echo["centre_s"])))
    rows = [list(map(float, record.values()))[1:] for record in table_records(phases)]
    shots = [Shot(*train, tuple(row[:-1]), read) for row in rows for train, read in timings]
    if segments:
        shots = [_in_segments(shot, table_records(segments)) for shot in shots]
    return shots, [row[-1] for row in rows]


def _in_segments(shot, records):
    keys = ("start_s", "length_s", "flip_deg", "phase_deg")
    segments = [[float(record[key]) for key in keys] for record in records]
    parts = [
        (start + delay, length, angle, phase + shift)
        for start, whole, flip, phase in zip(
            shot.starts, shot.lengths, shot.flips, shot.phases, strict=True
        )
        for delay, length, angle, shift in (segments if flip == 180 else [(0, whole, flip, 0)])
    ]
    return Shot(*zip(*parts, strict=True), shot.read)
