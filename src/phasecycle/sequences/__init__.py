"""Pulse sequences: where the pulses sit and which phases are their own."""

from phasecycle.sequences.base import MAX_PULSES, NOT_REFOCUSED, PulseSequence, Timeline
from phasecycle.sequences.recovery import InversionRecovery
from phasecycle.sequences.registry import SEQUENCES, make_sequence
from phasecycle.sequences.trains import Train

__all__ = [
    "MAX_PULSES",
    "NOT_REFOCUSED",
    "SEQUENCES",
    "InversionRecovery",
    "PulseSequence",
    "Timeline",
    "Train",
    "make_sequence",
]
