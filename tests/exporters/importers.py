"""Read exported files with other people's tools: Qiskit, libqasm, pypulseq and Qudi."""

import logging
import math
import sys
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from exporters.shots import Shot


class Train:
    """Collects pulses on a clock, following the frame that z rotations turn."""

    def __init__(self):
        self.clock, self.frame, self.pulses = 0.0, 0.0, []

    def pulse(self, length, flip, phase=0.0):
        self.pulses.append((self.clock, length, flip, (phase - self.frame) % 360))
        self.clock += length

    def shot(self):
        return Shot(*zip(*self.pulses, strict=True), self.clock)


def qiskit_circuit(path):
    return pytest.importorskip("qiskit.qasm3").load(str(path))


def qiskit_shot(circuit, *, qubit, x, sx, dt=None):
    """The pulses of a circuit that ends with its measurement, all on physical ``qubit``."""
    train = Train()
    *gates, last = circuit.data
    assert last.name == "measure"
    assert {circuit.find_bit(q).index for gate in circuit.data for q in gate.qubits} == {qubit}
    for gate in gates:
        if gate.name == "delay":
            train.clock += gate.params[0] * {"s": 1, "ns": 1e-9, "dt": dt}[gate.operation.unit]
        elif gate.name == "rz":
            train.frame += math.degrees(gate.params[0])
        elif gate.name != "barrier":
            train.pulse(*{"x": (x, 180), "sx": (sx, 90)}[gate.name])
    return train.shot()


def transpiled(circuit, level=3, backend=None):
    """Without a backend: IBM's gates, on a line of qubits."""
    qiskit = pytest.importorskip("qiskit")
    device = {"backend": backend} if backend else {"basis_gates": ["rz", "sx", "x", "cz"]}
    layout = list(range(circuit.num_qubits))
    return qiskit.transpile(circuit, optimization_level=level, initial_layout=layout, **device)


def libqasm_shot(path, *, qubit=0, cycle=20e-9):
    v3 = pytest.importorskip("cqasm.v3x")
    program = v3.Analyzer().analyze_string(path.read_text())
    assert not isinstance(program, list), program
    train, names = Train(), []
    for statement in program.block.statements:
        gate = getattr(statement, "gate", statement)
        name = gate.name.decode() if isinstance(gate.name, bytes) else gate.name
        names.append(name)
        value = gate.parameters[0].value if len(gate.parameters) else None
        assert [index.value for index in statement.operands[-1].indices] == [qubit]
        if name == "wait":
            assert value >= 0
            train.clock += value * cycle
        elif name == "Rn":
            x, y, z, angle, _ = (parameter.value for parameter in gate.parameters)
            assert z == 0
            train.pulse(cycle, round(math.degrees(angle), 9), math.degrees(math.atan2(y, x)))
        elif name in ("Rx", "Ry"):
            assert value > 0, "the compiler turns a rotation by −π into one by +π"
            train.pulse(cycle, round(math.degrees(value), 9), 90 * (name == "Ry"))
        elif name not in ("init", "measure"):
            train.pulse(cycle, 90, 90 * ["X90", "Y90", "mX90", "mY90"].index(name))
    assert names[0] == "init" and names.index("measure") == len(names) - 1
    return train.shot()


def pypulseq_shots(path, *, pulses):
    """A shot for each ADC window, after the timing check of a scanner with our default limits."""
    pp = pytest.importorskip("pypulseq")
    system = pp.Opts(rf_dead_time=100e-6, rf_ringdown_time=60e-6, adc_dead_time=20e-6)
    sequence = pp.Sequence(system)
    # Merging duplicates would round the phases to six digits.
    sequence.read(str(path), remove_duplicates=False)
    assert sequence.check_timing() == (True, [])
    assert sequence.duration()[0] == pytest.approx(sequence.get_definition("TotalDuration"))
    shots, train, count = [], Train(), 0
    for number in sequence.block_events:
        block = sequence.get_block(number)
        if rf := block.rf:
            train, count = (Train(), 1) if count == pulses else (train, count + 1)
            train.pulses += _rf_segments(rf, train.clock + rf.delay)
        if adc := block.adc:
            read = train.clock + adc.delay + adc.num_samples * adc.dwell / 2
            shots.append(
                Shot(*zip(*train.pulses, strict=True), read, np.exp(-1j * adc.phase_offset))
            )
        train.clock += sequence.block_durations[number]
    return shots


def _rf_segments(rf, start):
    """A block pulse, or the runs of equal samples in a shape."""
    if len(rf.t) == 2:
        edges, values = rf.t, rf.signal[:1]
    else:
        first = np.flatnonzero(abs(np.diff(rf.signal, prepend=np.inf)) > 1e-6)
        edges, values = np.append(first, len(rf.t)) * 1e-6, rf.signal[first]
    lengths, phases = np.diff(edges), np.degrees(rf.phase_offset + np.angle(values))
    flips = np.round(360 * abs(values) * lengths, 6)
    return list(zip(start + edges[:-1], lengths, flips, phases, strict=True))


@cache
def _qudi():
    reason = "needs `pip install --no-deps qudi-core qudi-iqo-modules`"
    objects = pytest.importorskip("qudi.logic.pulsed.pulse_objects", reason=reason)
    objects.SamplingFunctions.import_sampling_functions([])
    return objects


def qudi_method(plug_in, *, sample_rate=25e9, memory=2**64 - 1, **settings):
    """The plug-in's method, as Qudi's own loader finds it."""
    qudi = _qudi()
    limit = pytest.importorskip("qudi.util.constraints").ScalarConstraint(1, (1, memory))
    channels = {"a_ch1", "d_ch1", "d_ch2", "d_ch3"}
    logic = SimpleNamespace(
        log=logging.getLogger("qudi"),
        predefined_methods_import_path=[str(plug_in.parent)],
        pulse_generator_settings={"activation_config": ("", channels), "sample_rate": sample_rate},
        generation_parameters={
            "laser_channel": "d_ch1",
            "sync_channel": "d_ch2",
            "gate_channel": "",
            "microwave_channel": "a_ch1",
            "microwave_frequency": 2.87e9,
            "microwave_amplitude": 0.25,
            "rabi_period": 64e-9,
            "laser_length": 3e-6,
            "laser_delay": 500e-9,
            "wait_time": 1e-6,
            "analog_trigger_voltage": 0.0,
        }
        | settings,
        **dict.fromkeys(["analyze_block_ensemble", "analyze_sequence"]),
        **dict.fromkeys(["save_block", "save_ensemble", "save_sequence"]),
        pulse_generator_constraints=SimpleNamespace(waveform_length=limit),
    )
    try:
        return qudi.PulseObjectGenerator(logic).predefined_generate_methods[plug_in.stem]
    finally:
        sys.path.remove(str(plug_in.parent))
        sys.modules.pop(plug_in.stem, None)


def qudi_shots(method, batch, pi_length=None):
    """The shot before each laser pulse, and the ensemble's measurement settings."""
    blocks, (ensemble,), sequences = method(batch=batch)
    assert ensemble.rotating_frame and not sequences
    named = {block.name: block for block in blocks}
    shots, train = [], Train()
    for name, extra_plays in ensemble.block_list:
        assert extra_plays == 0
        for element in named[name].element_list:
            assert element.init_length_s > 0 and element.increment_s == 0
            if element.laser_on:
                starts, lengths, areas, phases = zip(*train.pulses, strict=True)
                # The closing pulse is rounded by up to 15 %, and taken to be perfect.
                flips = [round(180 * area / (pi_length or max(areas)), 6) for area in areas]
                shots.append(Shot(starts, lengths, (*flips[:-1], 90), phases, train.clock).closed())
                train = Train()
            elif hasattr(wave := element.pulse_function["a_ch1"], "phase"):
                area = element.init_length_s * wave.amplitude / 0.25
                train.pulse(element.init_length_s, area, wave.phase)
            elif train.pulses:
                train.clock += element.init_length_s
    information = ensemble.measurement_information
    assert information["alternating"] and information["number_of_lasers"] == len(shots)
    return shots, information
