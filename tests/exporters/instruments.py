"""Stand-ins for the instruments: each runs an export's files and saves data as the real one does.

``run(result, folder)`` returns the path of the data and, for each row, its shot at each point.
"""

import json
import re
from dataclasses import replace

import numpy as np
from exporters import importers, laboneq_stand_in, pulsespel_interpreter, quick_readers
from exporters.shots import assert_same_shot, same_angles, signals
from exporters.topspin_interpreter import Console

from phasecycle.simulation.run import simulate_rows


def batches(result):
    return json.loads(result.manifest.read_text())["batches"]


def in_row_order(rows, result):
    """Rows that were played batch after batch, in the order of the cycle."""
    numbers = [row for batch in batches(result) for row in batch["rows"]]
    return [rows[place] for place in np.argsort(numbers)]


def by_row(shots, result):
    points = len(result.times_s)
    return [shots[start : start + points] for start in range(0, len(shots), points)]


def readings(rows, result):
    shots = [shot for row in rows for shot in row]
    return signals(shots, result.experiment).reshape(len(rows), -1)


def rows_csv(values, result, folder):
    lines = ["row,time_s,real,imag"]
    for row, trace in enumerate(values.tolist()):
        lines += [
            f"{row},{t},{v.real},{v.imag}" for t, v in zip(result.times_s, trace, strict=True)
        ]
    (path := folder / "data.csv").write_text("\n".join(lines))
    return path


def table(result, folder):
    shots, receivers = quick_readers.table_shots(*result.files[:-2])
    assert same_angles(receivers, result.experiment.design.receiver_deg)
    rows = by_row(shots, result)
    return rows_csv(readings(rows, result), result, folder), rows


def pulsespel(result, folder):
    definitions, rows, runs = result.files[0].read_text(), [], []
    p0, p1 = map(int, re.findall(r"(?m)^p[01] = (\d+)", definitions))
    for batch in batches(result):
        program = (result.manifest.parent / batch["file"]).read_text()
        # Without a cable delay, the standard two-pulse program meets its echo at d0 = p1 − p0/2.
        runs.append(run := pulsespel_interpreter.run(definitions, program, d0=p1 - p0 / 2))
        assert sorted(run.shots) == list(range(len(result.times_s)))
        rows += zip(*run.shots.values(), strict=True)
    summed = readings(rows, result).reshape(len(runs), -1, len(result.times_s)).sum(axis=1)
    for batch, run, trace in zip(batches(result), runs, summed, strict=True):
        save_bes3t(folder / batch["file"], list(run.axis.values()), trace)
    return folder, in_row_order(rows, result)


def save_bes3t(path, axis, trace):
    if uneven := len(set(np.diff(axis))) > 1:
        np.array(axis, dtype=">f8").tofile(path.with_suffix(".XGF"))
    path.with_suffix(".DSC").write_text(
        "#DESC 1.2\nBSEQ BIG\nIKKF CPLX\nYTYP NODATA\nZTYP NODATA\nIRFMT D\nIIFMT D\nXFMT D\n"
        f"XTYP {'IGD' if uneven else 'IDX'}\nXPTS {len(axis)}\nXMIN {axis[0]}\n"
        f"XWID {axis[-1] - axis[0]}\nXNAM 'Time'\nXUNI 'ns'\n"
    )
    trace.astype(">c16").tofile(path.with_suffix(".DTA"))


def save_topspin(saved, program, fids, *, rate=1e5, vdlist=""):
    """One FID is a 1D data set. Each FID of a ser file fills whole blocks of 1024 bytes."""
    saved.mkdir(parents=True)
    count, samples = fids.shape
    assert samples % 64 == 0
    settings = {"TD": 2 * samples, "DTYPA": 2, "BYTORDA": 0, "AQ_mod": 3, "SW_h": rate}
    settings["PARMODE"] = int(serial := "if #0" in program)
    (saved / "acqus").write_text("".join(f"##${k}= {v}\n" for k, v in settings.items()))
    (saved / "pulseprogram").write_text(program)
    if serial:
        (saved / "acqu2s").write_text(f"##$TD= {count}\n")
    if vdlist:
        (saved / "vdlist").write_text(vdlist)
    fids.astype("<c16").tofile(saved / ("ser" if serial else "fid"))


def topspin(result, folder):
    points, rows = len(result.times_s), []
    vdlist = "".join(path.read_text() for path in result.files if path.name.endswith("vdlist"))
    programs = [(result.manifest.parent / batch["file"]).read_text() for batch in batches(result)]
    for program in programs:
        rows += zip(*Console(program, vdlist=vdlist, td1=points).slots, strict=True)
    summed = readings(rows, result).reshape(len(programs), -1, points).sum(axis=1)
    for number, (program, trace) in enumerate(zip(programs, summed, strict=True), start=1):
        fids = np.outer(trace, np.exp(-np.arange(64) / 6))
        save_topspin(folder / str(number), program, fids, vdlist=vdlist)
    return folder, in_row_order(rows, result)


def _gates(result, folder, gate_length, importer, sample):
    circuits = json.loads(result.manifest.read_text())["circuits"]
    paths = {
        (c["basis"], c["row"], c["point"]): result.manifest.parent / c["file"] for c in circuits
    }
    shots = {
        key: quick_readers.circuit_shot(paths[key], gate_length).closed()
        for key in sorted(paths)
        if key[0] != "z"
    }
    keys = list(shots)
    for index in np.random.default_rng(len(keys)).permutation(len(keys))[:sample]:
        assert_same_shot(importer(paths[keys[index]]).closed(), shots[keys[index]])
    x, y = (by_row([shots[key] for key in keys if key[0] == basis], result) for basis in "xy")
    return rows_csv(readings(x, result) + 1j * readings(y, result), result, folder), x


def qasm3(result, folder):
    length, m = result.experiment.sequence.pi_length, result.experiment.sequence.pulses

    # Qiskit takes seconds over 128 pulses, so there it reads only the cycle with awkward phases.
    sample = 2 if m < 32 else int(m == 32 or result.experiment.cycle.kind == "cogwheel")

    def importer(path):
        circuit = importers.transpiled(importers.qiskit_circuit(path))
        return importers.qiskit_shot(circuit, qubit=0, x=length, sx=length)

    return _gates(result, folder, length, importer, sample)


def cqasm(result, folder):
    sample = 128 // result.experiment.sequence.pulses
    return _gates(result, folder, 20e-9, importers.libqasm_shot, sample)


def pulseq(result, folder):
    pulses, shots = result.experiment.sequence.pulses + 1, []
    *first, last = (result.manifest.parent / batch["file"] for batch in batches(result))
    quick = result.experiment.sequence.inversion.is_rectangular
    for path in [*first, last]:
        if quick:
            shots += (found := quick_readers.pulseq_shots(path, pulses))
        else:
            shots += importers.pypulseq_shots(path, pulses=pulses)
    if quick:
        for theirs, ours in zip(importers.pypulseq_shots(last, pulses=pulses), found, strict=True):
            assert_same_shot(theirs, ours)
    rows = by_row(shots, result)
    return rows_csv(readings(rows, result), result, folder), rows


def qudi(result, folder):
    """Qudi builds its elements slowly. Past 2000 pulses a point, it runs only the last batch, and
    the other rows come from the simulator."""
    method, experiment = importers.qudi_method(result.files[0]), result.experiment
    pi_length = round(experiment.sequence.pi_length, 9)
    listed, rows = batches(result), [None] * experiment.cycle.rows
    if sampled := experiment.cycle.rows * experiment.sequence.pulses > 2000:
        simulated = simulate_rows(experiment).data.values / experiment.sequence.ideal_phasor()
    for number, batch in enumerate(listed):
        times = np.tile(result.times_s, len(batch["rows"]))
        if sampled and number < len(listed) - 1:
            z = np.outer(simulated[batch["rows"]].real, [1, -1])
        else:
            shots, information = importers.qudi_shots(method, number, pi_length)
            times, z = information["controlled_variable"], signals(shots, experiment).real
            for row, found in zip(batch["rows"], by_row(shots[::2], result), strict=True):
                rows[row] = with_receiver(found, experiment)
        np.savetxt(
            path := folder
            / f"20260101-{1200 + 7 * number}-53_batch{number}_pulsed_measurement.dat",
            np.column_stack([times, 0.85 + 0.15 * z.reshape(-1, 2)]),
            delimiter="\t",
            header="Saved Data from the class pulsed_measurement_logic\nalternating: True\n"
            "Controlled variable(s)\tSignal\tSignal2",
        )
    return folder if len(listed) > 1 else path, rows


def with_receiver(shots, experiment):
    """The shots, with the receiver phase that their closing pulse stands for as their factor."""
    factor = np.exp(-1j * np.radians(shots[0].closing + 90)) * experiment.sequence.ideal_phasor()
    return [replace(shot, factor=factor) for shot in shots]


def laboneq(result, folder, played=None):
    """``played`` has the shots of each batch. The default is what the stand-in records."""
    module = laboneq_stand_in.load(result.files[0])
    played = played or [laboneq_stand_in.shots(module, batch) for batch in range(module.BATCHES)]
    # A dispersive readout: a complex number for each of the two states.
    values = [(0.3 - 0.8j) + (0.2 + 0.1j) * signals(shots, result.experiment) for shots in played]
    first = [shot for shots in played for shot in shots[::2]]
    rows = [with_receiver(row, result.experiment) for row in by_row(first, result)]
    return module.save(values, folder), rows
