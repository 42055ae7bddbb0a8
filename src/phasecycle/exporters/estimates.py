"""What an export would take, for advice that is given before any file is written."""

from phasecycle.experiment.model import Experiment
from phasecycle.exporters import targets
from phasecycle.exporters.job import ExportJob


def count_programs(experiment: Experiment, target: str) -> int:
    """The programs to run. Raises ``InputError`` if the target cannot play the experiment."""
    return targets.build(ExportJob(experiment, target, "count")).workload.programs
