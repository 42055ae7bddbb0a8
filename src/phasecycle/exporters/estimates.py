"""What an export would take and set, for advice that is given before any file is written."""

from phasecycle.experiment.model import Experiment
from phasecycle.exporters import pacing, pulseq, targets
from phasecycle.exporters.job import ExportJob
from phasecycle.exporters.topspin import common


def count_programs(experiment: Experiment, target: str) -> int:
    """The programs to run. Raises ``InputError`` if the target cannot play the experiment."""
    return targets.build(ExportJob(experiment, target, "count")).workload.programs


def receiver_timing(experiment: Experiment, target: str) -> tuple[float, float]:
    """The window and the ring-down in seconds: as stated, or else the target's defaults."""
    instrument = experiment.instrument
    window, ringdown = {
        "pulsespel": (experiment.sequence.pi_length, pacing.EPR_RINGDOWN),
        "topspin": (0.0, common.LONG_DE),
        "pulseq": (pulseq.WINDOW, pulseq.RINGDOWN),
    }.get(target, (0.0, 0.0))
    stated = instrument.ringdown_time
    return instrument.window or window, ringdown if stated is None else stated
