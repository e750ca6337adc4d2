"""Keeping a command's start short. These change the whole process, so the Python API does none of them."""

from __future__ import annotations

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def starting() -> Iterator[None]:
    """For importing the libraries and reading the model. Both make objects that stay, which need no collector."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def spare_xarray_its_imports() -> None:
    """To see whether an array is dask's or pint's, xarray imports them. No array can be, until someone else has."""
    from xarray.namedarray import pycompat, utils

    library_of: Any = getattr(pycompat, "_get_cached_duck_array_module", None)
    is_dask_collection: Any = getattr(utils, "is_dask_collection", None)
    if library_of is None or is_dask_collection is None or library_of.__module__ == __name__:
        return

    class NotImported:
        type = ()

        def __init__(self, name: str) -> None:
            self._name = name

        def __getattr__(self, attribute: str) -> Any:
            return getattr(library_of(self._name), attribute)

    def library_if_imported(name: str) -> Any:
        return library_of(name) if name in sys.modules else NotImported(name)

    def is_of_imported_dask(thing: object) -> bool:
        return "dask" in sys.modules and is_dask_collection(thing)

    vars(pycompat).update(_get_cached_duck_array_module=library_if_imported)
    vars(utils).update(is_dask_collection=is_of_imported_dask)
