"""What can be had exactly: Tables S1 to S4, row counts and the HPO ratio (Fig. S2)."""

from itertools import product

import numpy as np

import phasecycle as pc
from phasecycle.report.figures import cycle_colour, new_figure
from phasecycle.reproduction import bench
from phasecycle.reproduction.claims import (
    EXACT,
    Claim,
    PaperSection,
    above,
    equal,
    judged,
    near,
    share,
)

_SIZES = (8, 16, 32, 64, 128, 256, 512)


def section() -> PaperSection:
    """Pathways, tables and the share of pulse sets that each stage cancels."""
    figure, (rows, ratios) = new_figure(1, 2, size=(9.6, 3.8))
    lengths = {
        cycle: {m: float(_rows(m, cycle)) for m in range(2, 17 if cycle == "complete" else 129)}
        for cycle in ("complete", "hadamard", "cogwheel", "two-step")
    }
    bench.draw_curves(rows, lengths)
    bench.logarithmic(rows)
    rows.set(yscale="log", ylabel="rows")
    rows.legend(frameon=False)
    for cycle, label, style in (
        ("hadamard-plain", "H′ alone", "o-"),
        ("hadamard", "hadamard (±H′)", "o-"),
        ("hadamard-tuned", "hadamard-tuned", "x--"),
    ):
        left = [100 * (1 - _hpo(m, cycle)) for m in _SIZES]
        ratios.plot(_SIZES, left, style, color=cycle_colour(cycle), label=label)
    bench.logarithmic(ratios, both=True)
    ratios.set(xlabel="inversion pulses m", ylabel="pulse sets not cancelled (%)")
    ratios.legend(frameon=False)
    return PaperSection(
        "Pathways, rows and the HPO ratio (Tables S1 to S4, Fig. S2)",
        (
            "These follow from the definitions, with no assumption. Hadamard-tuned has as many "
            "rows as Hadamard. The HPO ratio counts sets of pulses and does not weigh them: "
            "the few that survive can add up in phase, as the later sections show.",
        ),
        figure,
        "Computed exactly: the length of each cycle, and one minus the HPO ratio.",
        (*_tables(), *_row_counts(), *_ratios()),
    )


def _rows(pulses: int, cycle: str) -> int:
    return pc.design("cpmg", pulses, cycle=cycle).rows


def _hpo(pulses: int, cycle: str) -> float:
    return pc.check(pc.design("cpmg", pulses, cycle=cycle)).hpo_ratio or 0.0


def _signed(orders: tuple[int, ...]) -> str:
    return "(" + " ".join(f"{order:+d}" if order else "0" for order in orders) + ")"


def _tables() -> list[Claim]:
    pair = pc.design("cpmg", 2, cycle="complete-inversions")
    echoes = sorted(pc.list_pathways(pair, convention="p").pathways, key=lambda p: p.orders)
    overlapping = pc.list_pathways(pair, show="overlapping", convention="p")
    flips = np.where(overlapping.row_phases_deg() == 180, "−", "+")
    played = zip(pair.labels(), flips, strict=True)
    signs = np.where(pc.design("cp", 4, cycle="complete-inversions").phases_deg[:, 1:], "−", "+")
    return [
        equal(
            "Table S1: the echoes of CPMG-2",
            "(-1 +1 -1) 1τ, (0 +1 -1) 2τ, (+1 0 -1) 1τ, (+1 +1 -1) 3τ",
            ", ".join(f"{_signed(p.orders)} {p.echo_tau:g}τ" for p in echoes),
        ),
        equal(
            "Table S2: changes of order in the two that overlap",
            "(-1 +2 -2), (+1 -1 -1)",
            ", ".join(_signed(pathway.changes) for pathway in overlapping.pathways),
        ),
        equal(
            "Table S3: pulses, then signs of the direct and stimulated echo",
            "+x+y+y ++, +x+y-y +−, +x-y+y +−, +x-y-y ++",
            ", ".join(f"{''.join(row[:3])} {''.join(flip)}" for row, flip in played),
        ),
        equal(
            "Table S4: rows of the complete cycle for m = 4 that match, in order",
            16,
            int(np.all(signs == list(product("+−", repeat=4)), axis=1).sum()),
        ),
    ]


def _row_counts() -> list[Claim]:
    stated = {
        ("hadamard", 16): 64,
        ("hadamard", 32): 128,
        ("hadamard", 34): 256,
        ("complete", 16): 65_536,
        ("complete", 32): 4_294_967_296,
        ("complete", 34): 17_179_869_184,
    }
    cogwheel = pc.check(pc.design("cpmg", 16, cycle="cogwheel"))
    return [
        *(
            equal(f"Rows of {cycle} at m = {m}", rows, _rows(m, cycle))
            for (cycle, m), rows in stated.items()
        ),
        equal(
            "Rows that suffice to cancel every pathway through z, at m = 16",
            2**16,
            cogwheel.rows if cogwheel.surviving_via_z == 0 else _rows(16, "complete"),
            note="The paper's value is its lower bound, which holds for the 0°/180° shifts that "
            "it considers. Ours is the cogwheel, which needs free phases.",
        ),
    ]


def _ratios() -> list[Claim]:
    sets = pc.check(pc.design("cpmg", 32, cycle="hadamard-plain")).pulse_sets
    by_formula = 1 - sum(sets.share[1:]) if sets else 1.0
    least = min(_hpo(m, "hadamard") for m in (*range(17, 66), *_SIZES[-3:]))
    return [
        *(
            near(name, stated, _hpo(32, cycle), EXACT, within=5e-5, style=share)
            for name, stated, cycle in (
                ("HPO ratio at m = 32, H′ alone", 0.9688, "hadamard-plain"),
                ("HPO ratio at m = 32, ±H′", 0.9844, "hadamard"),
            )
        ),
        above(
            "HPO ratio for m > 16",
            0.98,
            least,
            EXACT,
            note="The least for m = 17 to 65, 128, 256 and 512.",
            style=share,
        ),
        judged(
            "HPO ratio at m = 32 by the printed formula",
            0.9688,
            by_formula,
            EXACT,
            holds=abs(by_formula - 0.9688) < 5e-5,
            note="The formula sums quotients. The quotient of the sums gives the stated value.",
            style=share,
        ),
    ]
