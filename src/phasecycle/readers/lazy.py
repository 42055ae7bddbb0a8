"""An array that xarray slices without loading it. Only large files need this, and so xarray."""

from collections.abc import Callable
from typing import Any

from xarray.backends import BackendArray
from xarray.core import indexing


class _Fetched(BackendArray):
    def __init__(self, fetch: Callable[[Any], Any], shape: tuple[int, ...], dtype: Any) -> None:
        self.fetch, self.shape, self.dtype = fetch, shape, dtype

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self.fetch)


def lazy_array(fetch: Callable[[Any], Any], shape: tuple[int, ...], dtype: Any) -> Any:
    """Values that ``fetch`` gives for a tuple of slices and positions. It pickles if that does."""
    return indexing.LazilyIndexedArray(_Fetched(fetch, shape, dtype))
