"""What an export would take and set, for advice that is given before any file is written."""

from phasecycle.experiment.model import Experiment
from phasecycle.exporters.job import Job
from phasecycle.exporters.run import TARGETS


def count_programs(experiment: Experiment, target: str) -> int:
    """The programs to run. Raises ``InputError`` if the target cannot play the cycle."""
    details = TARGETS[target](Job(experiment, target, "count", "")).details
    return len(details.get("batches") or details.get("circuits") or [0])


def receiver_timing(experiment: Experiment, target: str) -> tuple[float, float]:
    """The window and the ring-down in seconds: as stated, or else the target's defaults."""
    instrument = experiment.instrument
    window, ringdown = {
        "pulsespel": (experiment.sequence.pi_length, 180e-9),
        "topspin": (0.0, 50e-6),
        "pulseq": (320e-6, 60e-6),
    }.get(target, (0.0, 0.0))
    stated = instrument.ringdown_time
    return instrument.window or window, ringdown if stated is None else stated
