"""A figure or a page for any result, for people who work in Python."""

from pathlib import Path

from matplotlib.figure import Figure

from phasecycle.analysis.results import Analyses, Analysis
from phasecycle.auditing.maps import BiasMap
from phasecycle.auditing.results import Audit
from phasecycle.errors import InputError
from phasecycle.files import PathLike
from phasecycle.fitting.scaling import Scaling
from phasecycle.pathways.listing import PathwayList
from phasecycle.qubits.coherence import QubitT2
from phasecycle.qubits.fidelity import Fidelity
from phasecycle.qubits.scan import FidelityScan
from phasecycle.report import analysis, audit, fidelity, pathways, scaling


def plot(result: object) -> Figure:
    """The figure of a result, as ``--plot`` draws it. Save it with its ``savefig``.

    Args:
        result: What ``analyze``, ``analyze_each``, ``audit``, ``bias_map``, ``scaling``,
            ``list_pathways``, ``fidelity``, ``scan_fidelity`` or ``measure_t2`` returned.
    """
    match result:
        case Analysis():
            return analysis.analysis_figure(result)
        case Analyses() if result.results:
            return analysis.analysis_figure(*result.results)
        case Audit():
            return audit.decay_figure(result)
        case BiasMap():
            return audit.map_figure(result)
        case Scaling():
            return scaling.scaling_figure(result)
        case PathwayList():
            return pathways.pathway_diagram(result)
        case Fidelity():
            return fidelity.fidelity_figure(result)
        case FidelityScan():
            return fidelity.scan_figure(result)
        case QubitT2():
            return fidelity.t2_figure(result)
    raise InputError(f"this {type(result).__name__} has no figure. See help(phasecycle.plot).")


def write_report(result: object, path: PathLike, *, overwrite: bool = False) -> Path:
    """Write a result as one self-contained HTML page, as ``--report`` does.

    Args:
        result: What ``analyze``, ``analyze_each``, ``audit`` or ``scaling`` returned.
        path: The page.
        overwrite: Replace a file that exists.
    """
    match result:
        case Analysis():
            return analysis.write_analysis_report([result], {}, path, overwrite=overwrite)
        case Analyses():
            fits, failures = result.results, result.failures
            return analysis.write_analysis_report(fits, failures, path, overwrite=overwrite)
        case Audit():
            return audit.write_audit_report(path, result, overwrite=overwrite)
        case Scaling():
            return scaling.write_scaling_report(result, path, overwrite=overwrite)
    raise InputError(
        f"this {type(result).__name__} has no report. Give a result of analyze, audit or scaling."
    )
