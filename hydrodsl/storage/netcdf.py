"""The one door to the netCDF library, which is not safe in threads, and refuses some paths and some names."""

from __future__ import annotations

import json
import re
import sys
import threading
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from hydrodsl.storage.disk import replacing

if TYPE_CHECKING:
    import netCDF4

_LOCK = threading.RLock()
_TAKES_ACCENTS = sys.platform != "win32"
_NAMES = "original_names"
_FORBIDDEN = re.compile(r"[/\x00-\x1f\x7f]|^[^\w\x80-\U0010ffff]| $")
_LONGEST_NAME = 240  # bytes, which leaves room for a number within the library's 255


@contextmanager
def exclusive() -> Iterator[None]:
    """Every use of an open file needs this, since two threads in the library crash it."""
    with _LOCK:
        yield


def _takes(path: Path) -> bool:
    """Whether the library can open this path itself. If not, the file passes through memory."""
    text = str(path.resolve())
    return text.isprintable() if _TAKES_ACCENTS else text.isascii()


def _dataset(path: Path | str, *mode: Any, **options: Any) -> netCDF4.Dataset:
    import netCDF4  # not before a file is opened, since `check` opens none

    return netCDF4.Dataset(path, *mode, **options)


@exclusive()
def open_file(path: Path) -> netCDF4.Dataset:
    return _dataset(path) if _takes(path) else _dataset("memory.nc", memory=path.read_bytes())


@contextmanager
def creating(path: Path) -> Iterator[netCDF4.Dataset]:
    """A new file, which takes the place of `path` once it is whole."""
    with replacing(path) as partial, exclusive():
        is_direct = _takes(partial)
        file = _dataset(partial, "w") if is_direct else _dataset("memory.nc", "w", memory=1)
        try:
            yield file
        finally:
            contents = file.close()
        if not is_direct:
            partial.write_bytes(contents)


def save_dataset(path: Path, dataset: xr.Dataset) -> None:
    stored = _stored_names([str(name) for name in dict.fromkeys([*dataset.variables, *dataset.dims])])
    changed = {name: new for name, new in stored.items() if name != new}
    # A file that is made in memory forgets the order of its variables.
    if changed or not _takes(path):
        originals = {new: name for name, new in stored.items()}
        dataset = dataset.rename(changed).assign_attrs({_NAMES: json.dumps(originals)})
    with creating(path) as file:
        # `to_netcdf` would import Dask's client, and ask any scheduler about for a lock.
        dataset.dump_to_store(xr.backends.NetCDF4DataStore(file, mode="w", lock=False))


def load_dataset(path: Path) -> xr.Dataset:
    times = xr.coders.CFDatetimeCoder(time_unit="s")
    with exclusive(), open_file(path) as file:
        store = xr.backends.NetCDF4DataStore(file, mode="r", lock=False)
        dataset = xr.open_dataset(store, engine="store", decode_times=times, decode_timedelta=False).load()
    dataset.set_close(None)
    if originals := json.loads(dataset.attrs.pop(_NAMES, "{}")):
        dataset = dataset[[name for name in originals if name in dataset.variables]]
        dataset = dataset.rename({stored: name for stored, name in originals.items() if stored != name})
    return dataset


def _stored_names(names: list[str]) -> dict[str, str]:
    """For each name, one that netCDF keeps as it is, and that no other has."""
    stored, taken = {}, set(names)
    for name in names:
        short = unicodedata.normalize("NFC", name).encode(errors="replace")[:_LONGEST_NAME].decode(errors="ignore")
        stem = new = _FORBIDDEN.sub("_", short) or "_"
        number = 1
        while new != name and new in taken:
            number += 1
            new = f"{stem}_{number}"
        stored[name] = new
        taken.add(new)
    return stored
