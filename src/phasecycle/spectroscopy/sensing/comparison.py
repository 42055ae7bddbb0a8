"""Find the dips of a simulated cycle by comparing it with the direct pathway."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from phasecycle.arrays import Floats, Ints, frozen
from phasecycle.simulation.coupled.run import standard_error
from phasecycle.spectroscopy.sensing.resonances import Resonance
from phasecycle.spectroscopy.sensing.results import CycleSpectrum, SimulatedDip

SHALLOWEST = 0.005
# Below this signal no depth is worked out: nothing could be measured there.
FAINTEST = 1e-9
# A dip is listed beside its resonance if it is this many times deeper there. A saturated true dip
# swings about a depth of 1, and stays centred on its resonance unless the signal revives there.
_MOVED = {"true": 3.0, "spurious": 1.25}


@dataclass(frozen=True, eq=False)
class CycleSignals:
    """The real signal of one cycle: with no source, with all, and with each alone.

    Each has the shape (replicates, spacings).
    """

    reference: Floats
    signal: Floats
    alone: Sequence[Floats]

    def depth(self, source: int) -> Floats:
        """The share of the signal that one source takes, for each replicate."""
        kept, lost = self.reference.mean(axis=0), self.reference - self.alone[source]
        return np.divide(lost, kept, out=np.zeros_like(lost), where=np.abs(kept) > FAINTEST)


@dataclass(frozen=True, eq=False)
class Comparison:
    """What every cycle is compared with.

    Attributes:
        spacings: Those of the sweep and of the resonances, rising.
        sweep: Where the sweep's own are among them.
        combs: The resonances of each source.
    """

    spacings: Floats
    sweep: Ints
    combs: Sequence[Sequence[Resonance]]
    pulses: int
    direct: CycleSignals
    two_step: CycleSignals

    def spectrum(self, own: CycleSignals, rows: int) -> CycleSpectrum:
        """One cycle's spectrum over the sweep, with its dips and its cost."""
        kept = own.reference.mean(axis=0)
        averaging = (self.two_step.reference.mean(axis=0) / np.maximum(abs(kept), FAINTEST)) ** 2
        dips, distortion = [], 0.0
        for source, comb in enumerate(self.combs):
            depths, truths = own.depth(source), self.direct.depth(source)
            depth, truth, floor = depths.mean(axis=0), truths.mean(axis=0), _floor(depths - truths)
            dips += [
                SimulatedDip(
                    resonance=resonance,
                    spacing_s=float(self.spacings[k]),
                    depth=float(depth[k]),
                    kept=float(kept[k]),
                    averaging=float(averaging[k]),
                )
                for resonance, k in self._dips(comb, depths, truths)
            ]
            for _, k in self._dips(comb, truths, truths):
                if (change := abs(depth[k] - truth[k])) > floor[k]:
                    distortion = max(distortion, float(change / truth[k]))
        return CycleSpectrum(
            rows=rows,
            signal=frozen(own.signal.mean(axis=0)[self.sweep]),
            reference=frozen(kept[self.sweep]),
            error=frozen(standard_error(own.reference - own.signal)[self.sweep]),
            dips=tuple(sorted(dips, key=lambda dip: dip.spacing_s)),
            kept=float(np.median(kept[self.sweep])),
            averaging=float(np.median(averaging[self.sweep])),
            distortion=distortion,
        )

    def _dips(
        self, comb: Sequence[Resonance], depths: Floats, truths: Floats
    ) -> Iterator[tuple[Resonance, int]]:
        """The resonances that show a dip within the sweep, and the points that stand for them.

        A spurious dip is judged by how far it lies below the direct pathway. The side lobes of true
        dips vanish at its resonance. Beside it they do not, and a dip there must stand out of them.
        """
        spacings, depth, truth = self.spacings, depths.mean(axis=0), truths.mean(axis=0)
        sizes = {"true": depth, "spurious": np.minimum(depth - truth, depth)}
        floors = {"true": _floor(depths), "spurious": _floor(depths - truths)}
        centres = np.array([resonance.spacing_s for resonance in comb])
        nearest = np.searchsorted((centres[:-1] + centres[1:]) / 2, spacings)
        padded = np.pad(depth, 1, constant_values=np.inf)
        is_peak = (depth >= padded[:-2]) & (depth >= padded[2:])
        for index, resonance in enumerate(comb):
            size, floor = sizes[resonance.kind], floors[resonance.kind]
            peaks = np.flatnonzero(is_peak & (nearest == index)).tolist()
            if resonance.kind == "spurious":
                lobe = 1 / (self.pulses * resonance.frequency_hz)
                # The first side lobe of a dip is a twentieth as deep, or more if the dip saturates.
                next_door = 0.2 * depth[np.abs(nearest - index) == 1].max(initial=0.0)
                peaks = [
                    k
                    for k in peaks
                    if size[k] > 2 * truth[np.abs(spacings - spacings[k]) <= lobe].max()
                    and (size[k] > next_door or abs(spacings[k] - centres[index]) < 2 * lobe)
                ]
            centre = int(np.abs(spacings - centres[index]).argmin())
            deepest, points = size[peaks].max(initial=0.0), [centre]
            if deepest > max(_MOVED[resonance.kind] * size[centre], SHALLOWEST):
                # Pulse errors can split a dip in two, as they do under CPMG.
                sides = [k for k in peaks if k < centre], [k for k in peaks if k > centre]
                tops = (max(side, key=size.__getitem__) for side in sides if side)
                points = [k for k in tops if size[k] > deepest / 2]
            for k in points:
                if size[k] > floor[k] and self.sweep[0] <= k <= self.sweep[-1]:
                    yield resonance, k


def _floor(replicates: Floats) -> Floats:
    """The least depth that is listed: one that the scatter of sampled spins would not make."""
    return np.maximum(4 * standard_error(replicates), SHALLOWEST)
