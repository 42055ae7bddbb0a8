"""Average the variants of a protected circuit, each with the same weight."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from phasecycle.arrays import Floats, frozen
from phasecycle.errors import InputError, some
from phasecycle.messages import CodedWarning, warning_record
from phasecycle.qubits.counts.entries import register_counts
from phasecycle.qubits.counts.estimates import weighted_mean
from phasecycle.result import Result

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Expectations:
    """One variant's expectation values and their standard errors, NaN if not known."""

    values: Floats
    errors: Floats


@dataclass(frozen=True, eq=False)
class ProtectedResult(Result):
    """The mean over the variants of a protected circuit.

    Attributes:
        expectation_values: One for each observable.
        stderr: Their standard errors; NaN where the values came without any.
        probabilities: The mean frequency of each outcome. Empty if no counts were taken.
        counts: The sum of the variants' counts.
        rows: The number of variants.
        warnings: Reasons to distrust the result.
    """

    expectation_values: Floats
    stderr: Floats
    probabilities: Mapping[str, float] = field(repr=False)
    counts: Mapping[str, int] = field(repr=False)
    rows: int
    warnings: tuple[CodedWarning, ...] = ()

    def __str__(self) -> str:
        pairs = zip(self.expectation_values, self.stderr, strict=True)
        likeliest = sorted(self.probabilities.items(), key=lambda item: -item[1])
        found = {
            "expectation values": some(f"{value:.4f} ± {error:.4f}" for value, error in pairs),
            "outcomes": some((f"{bits} ({share:.3f})" for bits, share in likeliest), 4),
        }
        lines = (f"{name}: {text}" for name, text in found.items() if text)
        return "\n".join([f"the mean of {self.rows} variant(s)", *lines])

    def to_xarray(self) -> "xr.Dataset":
        """The outcomes if there are counts, and else the expectation values."""
        import xarray as xr

        if not self.counts:
            columns = {"expectation_value": self.expectation_values, "stderr": self.stderr}
            return xr.Dataset({name: ("observable", values) for name, values in columns.items()})
        tallies = {"probability": self.probabilities, "count": self.counts}
        return xr.Dataset(
            {name: ("outcome", list(tally.values())) for name, tally in tallies.items()},
            {"outcome": list(self.counts)},
        )

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON values. An error that is not known is None."""
        return {
            "expectation_values": self.expectation_values.tolist(),
            "stderr": [None if np.isnan(error) else error for error in self.stderr.tolist()],
            "probabilities": dict(self.probabilities),
            "counts": dict(self.counts),
            "rows": self.rows,
            **warning_record(self.warnings),
        }


def check_parities(observables: Sequence[Any], bits: int) -> None:
    """Refuse observables that cannot be read from outcomes of ``bits`` bits."""
    for name in observables:
        if not (isinstance(name, str) and len(name) == bits and set(name.upper()) <= set("IZ")):
            raise InputError(
                f"counts cannot give the observable {name!r:.60}. Write I or Z for each of the "
                f"{bits} bits of an outcome, or run on an estimator or a function."
            )


def mean_of_counts(
    variants: Sequence[Any],
    bits: int,
    observables: Sequence[str],
    warnings: tuple[CodedWarning, ...],
) -> ProtectedResult:
    """Combine each variant's counts, and read ``observables`` such as ``"ZIZ"`` from them."""
    check_parities(observables, bits)
    rows = [register_counts(counts, bits, f"row {row}") for row, counts in enumerate(variants)]
    shots = [sum(counts.values()) for counts in rows]
    if 0 in shots:
        raise InputError(f"row {shots.index(0)} has zero shots. Run it again.")
    if len(set(shots)) > 1:
        warnings += (
            CodedWarning(
                "unequal-shots",
                "the rows have unequal shots. Use probabilities, which weigh them equally.",
            ),
        )
    total: Counter[str] = Counter()
    shares: dict[str, float] = {}
    for counts, taken in zip(rows, shots, strict=True):
        total.update(counts)
        for outcome, count in counts.items():
            shares[outcome] = shares.get(outcome, 0.0) + count / (taken * len(rows))
    odd = np.array([[_odd_shots(counts, name) for counts in rows] for name in observables], int)
    odd = odd.reshape(len(observables), len(rows))
    weights = np.full(len(rows), 1 / len(rows))
    mean = weighted_mean(np.stack([shots - odd, odd], axis=-1), weights, len(rows))
    return ProtectedResult(
        frozen(mean.value),
        frozen(np.sqrt(mean.variance)),
        dict(sorted(shares.items())),
        dict(sorted(total.items())),
        len(rows),
        warnings,
    )


def _odd_shots(counts: Mapping[str, int], observable: str) -> int:
    mask = int(observable.upper().replace("I", "0").replace("Z", "1"), 2)
    return sum(n for outcome, n in counts.items() if (int(outcome, 2) & mask).bit_count() % 2)


def mean_of_expectations(
    variants: Sequence[Any], warnings: tuple[CodedWarning, ...]
) -> ProtectedResult:
    """Combine each variant's expectation values: a number, several, or ``Expectations``."""
    rows = [_expectations(row, variant) for row, variant in enumerate(variants)]
    if len({row.values.shape for row in rows}) > 1:
        raise InputError("the rows hold unequal numbers of expectation values. Give each the same.")
    values = np.mean([row.values for row in rows], axis=0)
    errors = np.linalg.norm([row.errors for row in rows], axis=0) / len(rows)
    return ProtectedResult(frozen(values), frozen(errors), {}, {}, len(rows), warnings)


def _expectations(row: int, variant: Any) -> Expectations:
    if isinstance(variant, Expectations):
        return variant
    values = np.atleast_1d(variant)
    numeric = values.ndim == 1 and values.dtype.kind in "fiuc"
    if not (numeric and np.isfinite(values).all() and np.allclose(values.imag, 0, atol=1e-6)):
        raise InputError(
            f"row {row} is {variant!r:.60}. Give every row its counts, or every row its real "
            "expectation values."
        )
    return Expectations(values.real.astype(float), np.full(len(values), np.nan))
