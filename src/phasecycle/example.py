"""The main job on the shipped example: design, simulate, combine, fit, plot and audit."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import phasecycle as pc
from phasecycle.files import PathLike, check_target
from phasecycle.report.audit import write_audit_report
from phasecycle.report.figures import cycle_colour, new_figure, save_figure
from phasecycle.units import format_estimate, format_time

CYCLES = ("two-step", "hadamard", "hadamard-tuned", "cogwheel")
# The noise of each cycled point. Every cycle gets the same number of scans.
_NOISE = 0.0005
_BASELINE = 0.05


@dataclass(frozen=True, eq=False)
class Demo:
    """What ``demo`` simulated and wrote.

    Attributes:
        analyses: For each cycle, the fit of its simulated rows.
        audit: The audit of the same experiment.
        files: The files that were written.
    """

    analyses: Mapping[str, "pc.Analysis"]
    audit: "pc.Audit"
    files: tuple[Path, ...]

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        fits = {name: analysis.fit.to_dict() for name, analysis in self.analyses.items()}
        return {"fits": fits, "audit": self.audit.to_dict(), "files": list(map(str, self.files))}


def demo(
    out: PathLike, *, overwrite: bool = False, progress: Callable[[float], None] | None = None
) -> Demo:
    """Measure the example's T2 on the built-in instrument under each cycle, into folder ``out``."""
    names = ["experiment.toml", "decays.png", "audit.html"]
    names += [f"{cycle}-{part}.csv" for cycle in CYCLES for part in ("table", "rows")]
    files = {name: check_target(Path(out, name), overwrite=overwrite) for name in names}

    experiment = pc.load_experiment(pc.init(files["experiment.toml"], overwrite=overwrite)).members[
        0
    ]
    analyses = {}
    for seed, cycle in enumerate(CYCLES):
        cycled = experiment.replace(cycle={"kind": cycle})
        cycled.design.save(files[f"{cycle}-table.csv"], overwrite=overwrite)
        noise = _NOISE * math.sqrt(cycled.design.rows)
        rows = pc.simulate_rows(cycled, noise=noise, baseline=_BASELINE, seed=seed)
        stored = pc.write_rows(rows, files[f"{cycle}-rows.csv"], overwrite=overwrite)
        analyses[cycle] = pc.analyze(stored, offset=False)

    audit = pc.audit(experiment)
    save_figure(_figure(analyses, audit.direct_t2_s), files["decays.png"], overwrite=overwrite)
    mapped = pc.bias_map(experiment, progress=progress)
    write_audit_report(files["audit.html"], audit, mapped=mapped, overwrite=overwrite)
    return Demo(MappingProxyType(analyses), audit, tuple(files.values()))


def _figure(analyses: Mapping[str, "pc.Analysis"], true_t2: float) -> Figure:
    figure, (axes,) = new_figure(size=(7.2, 4.2))
    for cycle, analysis in analyses.items():
        decay, fit, colour = analysis.decay, analysis.fit, cycle_colour(cycle)
        label = f"{cycle}: {format_estimate(fit.time_constant_s, fit.stderr_s)}"
        time = decay.time_s * 1e6
        axes.semilogy(time, decay.values / fit.amplitude, "o", color=colour, ms=4, label=label)
        axes.semilogy(time, decay.fitted / fit.amplitude, color=colour, linewidth=1)
    truth = np.exp(-decay.time_s / true_t2)
    axes.semilogy(time, truth, "k:", label=f"true T2: {format_time(true_t2)}")
    axes.set(xlabel="total time (µs)", ylabel="echo over its fitted amplitude")
    axes.set_title("One sample, the same imperfect pulses, four cycles (simulated)")
    axes.legend(frameon=False)
    return figure
