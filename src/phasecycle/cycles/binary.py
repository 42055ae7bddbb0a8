"""The 0°/180° cycles of Ni et al., arXiv:2511.12227, with rows in the paper's order."""

from phasecycle.cycles.base import BinaryCycle, CycleOptions, TableCycle
from phasecycle.sequences import PulseSequence


def none(sequence: PulseSequence, options: CycleOptions) -> BinaryCycle:
    """One row with no shift."""
    return BinaryCycle("none", 0, (0,) * (sequence.pulses + 1), 0)


def two_step(sequence: PulseSequence, options: CycleOptions) -> BinaryCycle:
    """The π/2 pulse and the receiver change sign together."""
    return BinaryCycle(
        "two-step", 1, tuple(int(pulse.role == "excitation") for pulse in sequence.played), 1
    )


def four_step(sequence: PulseSequence, options: CycleOptions) -> TableCycle:
    """Inversion recovery: (+,−,+), (+,+,+), (−,−,+), (−,+,+), signed by the π/2 pulse."""
    shifts = tuple((first, second, 0.0) for first in (0.0, 180.0) for second in (180.0, 0.0))
    return TableCycle("four-step", shifts, tuple(row[1] for row in shifts))


def complete(sequence: PulseSequence, options: CycleOptions) -> BinaryCycle:
    """Every sign pattern of the excitation and pulses 2..m."""
    m = sequence.pulses
    excitation = 1 << (m - 1)
    masks = (excitation, 0, *(1 << (m - k) for k in range(2, m + 1)))
    return BinaryCycle("complete", m, masks, excitation)


def complete_inversions(sequence: PulseSequence, options: CycleOptions) -> BinaryCycle:
    """Every sign pattern of pulses 1..m (Tables S3, S4). It does not cancel a baseline."""
    m = sequence.pulses
    return BinaryCycle("complete-inversions", m, (0, *(1 << (m - k) for k in range(1, m + 1))), 0)


def sylvester_bits(pulses: int) -> int:
    """n, where N = 2**n is the smallest power of two that is at least ``pulses``."""
    return (pulses - 1).bit_length()


def hadamard_plain(sequence: PulseSequence, options: CycleOptions) -> BinaryCycle:
    """H′ alone, in N rows: pulse k follows column k − 1 of Sylvester's matrix."""
    m = sequence.pulses
    return BinaryCycle("hadamard-plain", sylvester_bits(m), (0, *range(m)), 0)


def hadamard_stacked(sequence: PulseSequence, options: CycleOptions) -> BinaryCycle:
    """H′ and then −H′, in 2N rows, which cancels every odd set of pulses 2..m."""
    n = sylvester_bits(sequence.pulses)
    masks = (0, 0, *(1 << n | column for column in range(1, sequence.pulses)))
    return BinaryCycle("hadamard-stacked", n + 1, masks, 0)


def hadamard(sequence: PulseSequence, options: CycleOptions) -> BinaryCycle:
    """±H′ under each sign of the excitation, in 4N rows."""
    stacked = hadamard_stacked(sequence, options)
    return BinaryCycle(
        "hadamard", stacked.bits + 1, (stacked.rows, *stacked.masks[1:]), stacked.rows
    )
