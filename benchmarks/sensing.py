"""How fast ``sense`` is beside QuTiP: 400 spacings at m = 128 under five cycles.

    python benchmarks/sensing.py

QuTiP would take hours, so it is timed on a sample of the spacings and rows, and scaled up. It is
spared what it can be: each pulse's propagator is found once and serves every row, it takes only as
many phases of the field as we do, and it leaves out the spectra without the signal, which our time
includes. Times are processor seconds.
"""

from time import process_time

import numpy as np
import qutip as qt

import phasecycle as pc
from phasecycle.simulation.coupled.run import simulate_coupled

PI_LENGTH, OFFSET, FLIP = 50e-9, 1e6, 0.05
SPACINGS = np.linspace(200e-9, 599e-9, 400)
SAMPLED_SPACINGS, SAMPLED_ROWS = SPACINGS[[50, 175, 300]], 12
SIGNALS = {
    "AC field": {"ac_field": {"frequency": 1e6, "amplitude": 1e5}},
    "one nucleus": {"nuclei": [{"larmor": 432e3, "parallel": 20e3, "perpendicular": 120e3}]},
}


def experiment(sample: dict, spacing: object = SPACINGS) -> pc.Experiment:
    return pc.load_experiment(
        {
            "sequence": {"kind": "xy8", "pulses": 128, "pi_length": PI_LENGTH},
            "cycle": {"kind": "cogwheel"},
            "sweep": {"spacing": spacing},
            "sample": sample | {"offset": OFFSET},
            "errors": {"flip": FLIP},
        }
    )


def stages(one: pc.Experiment) -> list[qt.Qobj]:
    """The propagator of each pulse, at phase 0, and of the gap after it. Times are in µs."""
    (line,), field, nuclei = one.timelines(), one.sample.ac_field, one.sample.nuclei
    rest = [qt.qeye(2)] * len(nuclei)
    x, z = (2e-6 * np.pi * qt.tensor(qt.jmat(0.5, axis), *rest) for axis in "xz")
    free, drive = OFFSET * z, (1 + FLIP) / (2 * PI_LENGTH) * x
    for nucleus in nuclei:
        ix, iz = (2e-6 * np.pi * qt.jmat(0.5, axis) for axis in "xz")
        hyperfine = nucleus.parallel * iz + nucleus.perpendicular * ix
        free += nucleus.larmor * qt.tensor(qt.qeye(2), iz) + qt.tensor(qt.fock_dm(2, 1), hyperfine)
    made, found = {}, []
    for centre, length, gap in zip(
        line.centres * 1e6, line.lengths * 1e6, line.gaps * 1e6, strict=True
    ):
        if not field:
            if (key := (round(length, 9), round(gap, 9))) not in made:
                made[key] = (-1j * gap * free).expm() * (-1j * length * (free + drive)).expm()
            found.append(made[key])
            continue
        rate, end = 2e-6 * np.pi * field.frequency, centre + length / 2
        wave = [field.amplitude * z, lambda t, rate=rate: np.cos(rate * t)]
        times, options = [end - length, end], {"atol": 1e-10, "rtol": 1e-9}
        pulse = qt.sesolve([free + drive, wave], qt.qeye(2), times, options=options).states[-1]
        swept = field.amplitude * (np.sin(rate * (end + gap)) - np.sin(rate * end)) / rate
        found.append((-1j * (gap * free + swept * z)).expm() * pulse)
    return found


def qutip_sample(one: pc.Experiment) -> tuple[float, float, float]:
    """Seconds for the propagators and for one row, and the largest difference from our rows."""
    start = process_time()
    propagators = stages(one)
    prepared = process_time() - start

    rest = [qt.qeye(2)] * len(one.sample.nuclei)
    z, lower = qt.tensor(qt.jmat(0.5, "z"), *rest), qt.tensor(qt.sigmap(), *rest)
    state = qt.tensor(qt.fock_dm(2, 0), *rest).unit()
    seconds, signals = 0.0, []
    for phases in np.radians(one.design.phases_deg[:SAMPLED_ROWS]):
        changes = np.diff(phases, prepend=phases[0])
        made = {change: (1j * change * z).expm() for change in set(changes)}
        start = process_time()
        whole = qt.qeye_like(z)
        for change, propagator in zip(changes, propagators, strict=True):
            whole = propagator * (made[change] * whole)
        signals.append(2 * np.exp(1j * phases[-1]) * qt.expect(lower, whole * state * whole.dag()))
        seconds += process_time() - start
    ours = pc.simulate_rows(one).data.values[:SAMPLED_ROWS, 0]
    return prepared, seconds / SAMPLED_ROWS, float(np.abs(ours - signals).max())


def main() -> None:
    print(f"{'signal':12}{'phasecycle':>12}{'QuTiP, scaled':>16}{'ratio':>8}{'difference':>12}")
    for name, sample in SIGNALS.items():
        pc.sense(experiment(sample, 5e-7), cycles=[])  # loads the kernel
        start = process_time()
        result = pc.sense(experiment(sample))
        ours = process_time() - start

        rows = sum(spectrum.rows for spectrum in result.cycles.values())
        runs = simulate_coupled(experiment(sample), tolerance=1e-3).spins.sum()
        fixed = {
            key: value | {"phase": 0} if key == "ac_field" else value
            for key, value in sample.items()
        }
        samples = np.array([qutip_sample(experiment(fixed, each)) for each in SAMPLED_SPACINGS])
        theirs = runs * (np.median(samples[:, 0]) + rows * np.median(samples[:, 1]))
        times = f"{ours:10.1f} s{theirs:14,.0f} s{theirs / ours:7.0f}×"
        print(f"{name:12}{times}{samples[:, 2].max():12.0e}")


if __name__ == "__main__":
    main()
