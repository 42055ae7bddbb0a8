"""Weighted sums over a measurement's axes, slab by slab, so that it need not fit in memory."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

SLAB_VALUES = 2**22


def weighted_sum(
    data: xr.DataArray,
    weights: xr.DataArray,
    over: Sequence[str],
    progress: Callable[[float], None] | None = None,
) -> xr.DataArray:
    """Σ weights·data over the axes ``over``. ``weights`` has no axis that ``data`` lacks.

    The result has no coordinates, and is in double precision.
    """
    dims = list(data.dims)
    kept = [dim for dim in dims if dim not in over]
    shape = [data.sizes[dim] for dim in kept]
    total = np.zeros(shape, np.result_type(data.dtype, weights.dtype, float))
    regions = _slabs(data)
    for done, region in enumerate(regions, 1):
        slab = np.asarray(data.variable.isel(region).values, total.dtype)
        factors = weights.variable.isel(region, missing_dims="ignore")
        part = np.einsum(
            slab,
            range(len(dims)),
            factors.values.astype(total.dtype),
            [dims.index(dim) for dim in factors.dims],
            [dims.index(dim) for dim in kept],
        )
        total[tuple(region.get(str(dim), slice(None)) for dim in kept)] += part
        if progress:
            progress(done / len(regions))
    return xr.DataArray(total, dims=kept)


def _slabs(data: xr.DataArray) -> list[dict[str, slice]]:
    """Cut along the first axis, and along later ones where one entry of it is still too large."""
    regions: list[dict[str, slice]] = [{}]
    for position, dim in enumerate(data.dims):
        each = math.prod(data.shape[position + 1 :])
        step = max(1, SLAB_VALUES // each)
        cuts = [slice(start, start + step) for start in range(0, data.shape[position], step)]
        regions = [region | {str(dim): cut} for region in regions for cut in cuts]
        if each <= SLAB_VALUES:
            break
    return regions
