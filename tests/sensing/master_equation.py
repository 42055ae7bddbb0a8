"""The same experiments in QuTiP, row by row and segment by segment, as an independent reference."""

import math

import numpy as np
import qutip as qt

OPTIONS = {"atol": 1e-12, "rtol": 1e-11, "nsteps": 10**6}


class Reference:
    """One spin of an experiment, with a given offset and drive. Times inside are in µs."""

    def __init__(self, experiment, offset=0.0, drive=1.0, options=OPTIONS):
        self.experiment, self.drive, self.options = experiment, drive, options
        sample, count = experiment.sample, len(experiment.sample.nuclei)

        def on(place, operator):
            return qt.tensor([operator if k == place else qt.qeye(2) for k in range(count + 1)])

        self.x, self.y, self.z = (on(0, qt.jmat(0.5, axis)) for axis in "xyz")
        static = offset * self.z
        for place, nucleus in enumerate(sample.nuclei, 1):
            ix, iz = on(place, qt.jmat(0.5, "x")), on(place, qt.jmat(0.5, "z"))
            hyperfine = nucleus.parallel * iz + nucleus.perpendicular * ix
            static += nucleus.larmor * iz + on(0, qt.fock_dm(2, 1)) * hyperfine
        self.static = 2e-6 * np.pi * static
        rate1, rate2 = 1e-6 / sample.t1, 1e-6 / sample.t2
        jumps = (rate1, on(0, qt.sigmap())), (2 * rate2 - rate1, self.z)
        self.jumps = [math.sqrt(rate) * jump for rate, jump in jumps if rate]
        self.start = on(0, qt.fock_dm(2, 0)) / 2**count

    def plus(self, timeline, phases_deg, field_phase=0.0, delays=(0.0,)):
        """M+ of one row, at these times after the echo."""
        experiment, state, now = self.experiment, self.start, -timeline.lengths[0] / 2
        for k, pulse in enumerate(experiment.sequence.played):
            begin = timeline.centres[k] - timeline.lengths[k] / 2
            state, now = self._evolve(state, 0 * self.x, now, begin, field_phase), begin
            drive = self.drive
            if k == 0 and experiment.errors.excitation_flip is not None:
                drive = 1 + experiment.errors.excitation_flip
            for segment in pulse.segments:
                phase = np.radians(
                    experiment.errors.played_phases(phases_deg[k] + segment.phase_deg)
                )
                axis = math.cos(phase) * self.x + math.sin(phase) * self.y
                length = timeline.lengths[k] * segment.length / pulse.length
                rabi = drive * math.radians(segment.flip_deg) / (length * 1e6)
                state, now = (
                    self._evolve(state, rabi * axis, now, now + length, field_phase),
                    now + length,
                )
        ends = (
            self._evolve(state, 0 * self.x, now, timeline.echo + d, field_phase) for d in delays
        )
        return np.array(
            [2 * (qt.expect(self.x, end) + 1j * qt.expect(self.y, end)) for end in ends]
        )

    def _evolve(self, state, drive, start, stop, field_phase):
        if stop - start < 1e-18:
            return state
        hamiltonian, field = self.static + drive, self.experiment.sample.ac_field
        if field:
            size, rate = 2e-6 * np.pi * field.amplitude, 2e-6 * np.pi * field.frequency
            hamiltonian = [hamiltonian, [self.z, lambda t: size * math.cos(rate * t + field_phase)]]
        times = [start * 1e6, stop * 1e6]
        return qt.mesolve(hamiltonian, state, times, self.jumps, options=self.options).states[-1]
