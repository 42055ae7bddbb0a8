"""The main job on the shipped example: design, simulate, combine, fit, plot and audit."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import xarray as xr
from matplotlib.axes import Axes

import phasecycle as pc
from phasecycle.auditing.extras import save_plan
from phasecycle.files import PathLike, check_target
from phasecycle.report import views
from phasecycle.report.audit_text import describe, plans_heading, plans_table
from phasecycle.report.demo import draw_fits
from phasecycle.report.figures import save_figure
from phasecycle.report.text import text_table
from phasecycle.result import Result
from phasecycle.units import format_estimate, format_percent

CYCLES = ("two-step", "hadamard", "hadamard-tuned", "cogwheel")
# The noise of each cycled point. Every cycle gets the same number of scans.
_NOISE = 0.0005
_BASELINE = 0.05


@dataclass(frozen=True, eq=False, kw_only=True)
class Demo(Result):
    """What ``demo`` simulated and wrote.

    Attributes:
        analyses: For each cycle, the fit of its simulated rows.
        audit: The audit of the same experiment.
        files: The files that were written.
    """

    analyses: Mapping[str, "pc.Analysis"]
    audit: "pc.Audit"
    files: tuple[Path, ...]

    def __str__(self) -> str:
        lines = [
            [
                name,
                self.audit.cycles[name].rows,
                format_estimate(fit.time_constant_s, fit.stderr_s),
                format_percent(self.audit.cycles[name].bias, signed=True),
            ]
            for name, fit in self.analyses.items()
        ]
        table = text_table(["cycle", "rows", "T2 from noisy rows", "predicted bias"], lines)
        plans = f"{plans_heading(self.audit)}\n{text_table(*plans_table(self.audit))}"
        return f"{describe(self.audit)}\n{table}\n\n{plans}\n\n{self.audit.verdict}"

    def to_xarray(self) -> xr.Dataset:
        """The fitted T2 and its standard error under each cycle, in seconds."""
        values = {
            key: ("cycle", [getattr(analysis, key) for analysis in self.analyses.values()])
            for key in ("time_constant_s", "stderr_s")
        }
        return xr.Dataset(values, {"cycle": list(self.analyses)})

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values."""
        fits = {name: analysis.fit.to_dict() for name, analysis in self.analyses.items()}
        return {"fits": fits, "audit": self.audit.to_dict(), "files": list(map(str, self.files))}


def demo(
    out: PathLike, *, overwrite: bool = False, progress: Callable[[float], None] | None = None
) -> Demo:
    """Measure the example's T2 on the built-in instrument under each cycle, and audit it.

    Args:
        out: The folder for the experiment, the audit's plan, the rows, a figure and the report.
        overwrite: Replace files that exist.
        progress: Called with the fraction done.

    Returns:
        The fits, with times in seconds, the audit, and the files that were written.

    Examples:
        >>> pc.demo("demo").audit.plan.cycle
        'cogwheel'
    """
    names = ["experiment.toml", "plan.toml", "decays.png", "audit.html"]
    names += [f"{cycle}-{part}.csv" for cycle in CYCLES for part in ("table", "rows")]
    files = {name: check_target(Path(out, name), overwrite=overwrite) for name in names}

    (experiment,) = pc.load_experiment(pc.init(files[names[0]], overwrite=overwrite)).members
    analyses = {}
    for seed, cycle in enumerate(CYCLES):
        cycled = experiment.replace(cycle={"kind": cycle})
        cycled.design.save(files[f"{cycle}-table.csv"], overwrite=overwrite)
        noise = _NOISE * math.sqrt(cycled.design.rows)
        rows = pc.simulate_rows(cycled, noise=noise, baseline=_BASELINE, seed=seed)
        stored = pc.write_rows(rows, files[f"{cycle}-rows.csv"], overwrite=overwrite)
        analyses[cycle] = pc.analyze(stored, offset=False, bias=False)

    audit = cast(pc.Audit, pc.audit(experiment, cycles=CYCLES, progress=progress))
    save_plan(audit, files["plan.toml"], overwrite=overwrite)
    result = Demo(analyses=analyses, audit=audit, files=tuple(files.values()))
    save_figure(result.plot(), files["decays.png"], overwrite=overwrite)
    pc.write_report(audit, files["audit.html"], overwrite=overwrite)
    return result


@views.draw.register
def _draw(result: Demo, axes: Axes) -> None:
    draw_fits(result.analyses, result.audit.direct_t2_s, axes)
