"""Apparent T2 against the number of pulses: Figs. 2C, 3C, 3D, S4E and S4F, Tables S5 and S6."""

from matplotlib.axes import Axes

import phasecycle as pc
from phasecycle.report.figures import new_figure
from phasecycle.reproduction import bench, model_fits
from phasecycle.reproduction.claims import (
    FITTED,
    NEEDS_DATA,
    REFITTED,
    SIMULATED,
    Claim,
    PaperSection,
    above,
    judged,
    modelled,
    near,
    plain,
    rough_share,
)
from phasecycle.reproduction.paper import CU_HAHN_T2_S, Curve, fitted_curves, measured, power_law
from phasecycle.units import format_time

# The tolerances of the two-step prediction were set before it was made.
_FITTED_EXPONENT, _PREDICTED_EXPONENT, _PREDICTED_T2 = 0.05, 0.08, 0.35
_PREDICTED = "Predicted by a model that was fitted and chosen without the two-step curve."
_SWEEP = bench.T2Sweep()


def _under(base: pc.Experiment, kind: str) -> pc.Experiment:
    return base.replace(sequence={"kind": kind, "pulses": 1}, sweep={"total_time": 50e-6})


def _fitted(base: pc.Experiment, preset: str) -> dict[tuple[str, str], Curve]:
    """The curves that the preset was fitted to, over the fit's sweeps but on other spins."""

    def t2(kind: str, cycle: str, m: int, paper: float) -> float:
        # Long Hadamard trains keep little signal, and need more spins.
        played = _under(base, kind).replace(sample={"spins": max(bench.SPINS, 192 * m)})
        decay = _SWEEP.decay(played, m, cycle, paper)
        return _SWEEP.fitted_t2(decay, paper, "stretched" if kind == "hahn" else "mono")

    return {
        key: {m: t2(*key, m, paper) for m, paper in curve.items()}
        for key, curve in fitted_curves(preset).items()
    }


def _direct(base: pc.Experiment, kind: str, pulses: Curve) -> Curve:
    """The line and the pulse errors only scale the direct pathway, so they are left out."""
    ideal = _under(base, kind).replace(sample={"offset": None}, errors={"flip": None})
    return _SWEEP.t2_curve(ideal, "cogwheel", pulses)


def _draw(axes: Axes, title: str, ours: dict[str, Curve], paper: dict[str, Curve]) -> None:
    bench.draw_curves(axes, ours, scale=1e6)
    for cycle, curve in paper.items():
        bench.draw_measured(axes, cycle, curve, scale=1e6)
    bench.logarithmic(axes, both=True)
    if max(ours["cogwheel"]) < 16:
        axes.set_xticks(list(ours["cogwheel"]))
    axes.set(title=title, ylabel="apparent T2 (µs)")
    axes.legend(frameon=False, fontsize=8)


def _exponent(name: str, paper: Curve, ours: Curve, basis: str, note: str = "") -> Claim:
    within = _FITTED_EXPONENT if basis == FITTED else _PREDICTED_EXPONENT
    note = f"{note} The paper's value is refitted from its table."
    return near(name, power_law(paper)[0], power_law(ours)[0], basis, within=within, note=note)


def _two_step(name: str, paper: Curve, ours: Curve) -> list[Claim]:
    """The claims on the predicted curve: its slope, and its worst point."""
    worst = max(ours, key=lambda m: abs(ours[m] / paper[m] - 1))
    whole = ours.keys() == paper.keys()
    note = _PREDICTED if whole else f"{_PREDICTED} It has too little signal past m = {max(ours)}."
    return [
        _exponent(f"{name} exponent, modelled", paper, ours, SIMULATED, note),
        judged(
            f"{name} T2 at its worst m, modelled",
            paper[worst],
            ours[worst],
            SIMULATED,
            holds=whole and bench.largest_gap(ours, paper) <= _PREDICTED_T2,
            note=f"At m = {worst}. {note} Tolerance: {rough_share(_PREDICTED_T2)}.",
            style=format_time,
        ),
    ]


def _method(base: pc.Experiment, preset: str, ours: dict[tuple[str, str], Curve]) -> list[str]:
    gap = max(bench.largest_gap(ours[key], curve) for key, curve in fitted_curves(preset).items())
    return [
        f"{model_fits.choice(preset)} It misses the fitted values by up to {rough_share(gap)}. "
        "Only then was the two-step curve predicted. Each sweep starts at a delay of "
        f"{format_time(_SWEEP.shortest_delay)} and spans {plain(_SWEEP.span)} times its T2.",
        bench.assumptions(base),
    ]


def _of_direct(curves: dict[str, Curve]) -> str:
    direct = curves["cogwheel"]
    values = ", ".join(f"{format_time(t2, digits=3)} at m = {m}" for m, t2 in direct.items())
    return (
        f"In this model the direct pathway, which the cogwheel gives, has under CPMG a T2 of "
        f"{values}: an exponent of {power_law(direct)[0]:.2f}. The paper has no such reference."
    )


def copper() -> PaperSection:
    """Cu(mnt)2 under CPMG and UDD."""
    base = pc.load_preset("cu-mnt")
    paper = {cycle: measured("cu-mnt", "cpmg", cycle) for cycle in ("two-step", "hadamard")}
    paper_udd, fitted = measured("cu-mnt", "udd", "hadamard"), _fitted(base, "cu-mnt")
    cpmg = {
        "two-step": _SWEEP.t2_curve(base, "two-step", paper["two-step"]),
        "hadamard": fitted["cpmg", "hadamard"],
        "cogwheel": _direct(base, "cpmg", paper["two-step"]),
    }
    udd = {"hadamard": fitted["udd", "hadamard"], "cogwheel": _direct(base, "udd", paper_udd)}
    figure, (left, right) = new_figure(1, 2, size=(9.6, 4.2), share_y=True)
    _draw(left, "Fig. 2C: CPMG", cpmg, paper)
    _draw(right, "Fig. 3C: UDD", udd, {"hadamard": paper_udd})
    return PaperSection(
        "T2 against m for Cu(mnt)2 (Figs. 2C, 3C, 3D, Table S5)",
        (
            "The exponents are first refitted from Table S5. Then the noise, the line, the spread "
            "of drive and the window are fitted to the Hahn T2 and to the UDD and CPMG values "
            "under Hadamard together.",
            *_method(base, "cu-mnt", fitted),
            _of_direct(cpmg),
        ),
        figure,
        "Points: measured by Ni et al. Lines: simulated. The Hadamard lines were fitted to the "
        "points, and the two-step line was not.",
        (
            *_refits(paper["hadamard"], paper["two-step"], paper_udd),
            _exponent(
                "Cu CPMG Hadamard exponent, modelled", paper["hadamard"], cpmg["hadamard"], FITTED
            ),
            *_two_step("Cu CPMG two-step", paper["two-step"], cpmg["two-step"]),
            _exponent("Cu UDD Hadamard exponent, modelled", paper_udd, udd["hadamard"], FITTED),
            above(
                "Fig. 3D: T2 of UDD-8 over CPMG-64, modelled",
                1,
                udd["hadamard"][8] / cpmg["hadamard"][64],
                FITTED,
            ),
            modelled(
                "Cu Hahn T2, modelled",
                CU_HAHN_T2_S,
                fitted["hahn", "two-step"][1],
                FITTED,
                note="Both fits are stretched.",
                style=format_time,
            ),
            Claim("Figs. 3D, S3: the decays behind Table S5", "plotted only", None, NEEDS_DATA),
        ),
        model_fits.tables("cu-mnt"),
    )


def _refits(hadamard: Curve, two_step: Curve, udd: Curve) -> list[Claim]:
    (slow, slow_start), (fast, fast_start) = power_law(hadamard), power_law(two_step)
    extrapolated = "An extrapolation of the fitted lines."
    return [
        near("Cu CPMG Hadamard exponent", 0.17, slow, REFITTED, within=0.005),
        near("Cu CPMG two-step exponent", 0.42, fast, REFITTED, within=0.005),
        near("Cu UDD Hadamard exponent", 0.81, power_law(udd)[0], REFITTED, within=0.005),
        near(
            "Pulses for a tenfold T2 under Hadamard",
            900_000,
            10 ** (1 / slow),
            REFITTED,
            within=100_000,
            note=extrapolated,
        ),
        near(
            "Pulses for a tenfold T2 under two-step",
            256,
            10 ** (1 / fast),
            REFITTED,
            within=32,
            note=extrapolated,
        ),
        near(
            "Two-step T2 over Hadamard T2 at m = 8192",
            10,
            fast_start / slow_start * 8192 ** (fast - slow),
            REFITTED,
            within=5,
            note=f"The paper's figure is an order of magnitude. {extrapolated}",
        ),
        near(
            "T2 of CPMG-128 under Hadamard over Hahn T2",
            4,
            hadamard[128] / CU_HAHN_T2_S,
            REFITTED,
            within=0.5,
        ),
        above("Fig. 3D: T2 of UDD-8 over CPMG-64", 1, udd[8] / hadamard[64], REFITTED),
    ]


def framework() -> PaperSection:
    """COF-5 under CPMG."""
    base = pc.load_preset("cof-5")
    cycles = ("two-step", "hadamard", "complete")
    paper = {cycle: measured("cof-5", "cpmg", cycle) for cycle in cycles}
    fitted = _fitted(base, "cof-5")
    ours = {
        "two-step": _SWEEP.t2_curve(base, "two-step", paper["two-step"]),
        **{cycle: curve for (_, cycle), curve in fitted.items()},
        "cogwheel": _direct(base, "cpmg", paper["two-step"]),
    }
    figure, (axes,) = new_figure()
    _draw(axes, "Figs. S4E, S4F: COF-5", ours, paper)
    return PaperSection(
        "T2 against m for COF-5 (Fig. S4, Table S6)",
        (
            "The noise, the line, the spread of drive and the window are fitted to the six values "
            "under the complete and the Hadamard cycle, which are too few to fix them all. The "
            "paper prints no exponents for this sample; they are refitted from Table S6.",
            *_method(base, "cof-5", fitted),
            _of_direct(ours),
        ),
        figure,
        "Points: measured by Ni et al. Lines: simulated. The two-step line was not fitted.",
        (
            _exponent(
                "COF-5 Hadamard exponent, modelled", paper["hadamard"], ours["hadamard"], FITTED
            ),
            *_two_step("COF-5 two-step", paper["two-step"], ours["two-step"]),
            modelled(
                "COF-5 two-step T2 at m = 32, modelled",
                paper["two-step"][32],
                ours["two-step"][32],
                note=_PREDICTED,
                style=format_time,
            ),
        ),
        model_fits.tables("cof-5"),
    )
