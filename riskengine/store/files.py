"""The store's HDF5 files: written once, and checked on every read.

HDF5 checksums its own metadata in the format used here. Each dataset carries a CRC-32 for every
64 kB of its data, so that a part can be read and checked alone. Text avoids HDF5's variable-length
strings, which have no checksum.
"""

import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from riskengine.errors import InputError, RiskEngineError
from riskengine.store.atomic import atomic_file

FORMAT = 1
_BLOCK_BYTES = 65_536


class DamagedStoreError(RiskEngineError):
    """A file of the store is missing, or is not what was written."""

    def __init__(self, file: Path, cause: str) -> None:
        self.file, self.cause = file, cause
        super().__init__(f"the store's file {file} is damaged: {cause}")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.file, self.cause)


class NewFile:
    """An HDF5 file that is built in memory, since HDF5 may crash when a write to disk fails."""

    def __init__(self, path: Path) -> None:
        self.path, self._image = path, io.BytesIO()
        self.root = h5py.File(self._image, "w", libver=("v110", "v110"))
        self.root.attrs["format"] = FORMAT
        set_label(self.root, "name", path.name)

    def publish(self) -> tuple[int, int]:
        """Put the file on disk, whole or not at all. Returns its size and its CRC-32."""
        self.root.close()
        with self._image.getbuffer() as image:
            with atomic_file(self.path) as temporary:
                temporary.write_bytes(image)
            return len(image), zlib.crc32(image)


@contextmanager
def open_file(path: Path) -> Iterator[h5py.File]:
    """Open a file to read. Any failure to read it inside the block is reported as damage."""
    try:
        with h5py.File(path, "r", locking=False) as root:
            if (version := int(root.attrs["format"])) > FORMAT:
                raise InputError(
                    f"the store has format {version}, and this riskengine reads formats up to "
                    f"{FORMAT}: upgrade riskengine",
                    file=str(path),
                )
            if (name := label(root, "name")) != path.name:
                raise ValueError(f"it is a copy of {name}")
            yield root
    except RiskEngineError:
        raise
    except FileNotFoundError as error:
        raise DamagedStoreError(path, "it is missing") from error
    except PermissionError as error:
        raise RiskEngineError(f"could not read {path}: permission denied") from error
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise DamagedStoreError(path, str(error).strip("'\"")) from error


def write_array(group: h5py.Group, name: str, array: NDArray[Any]) -> h5py.Dataset:
    """Write numbers, flags, bytes or records, of one dimension or more."""
    array = np.ascontiguousarray(array)
    dataset = group.create_dataset(name, data=array)
    dataset.attrs["crc32"] = _checksums(array)
    return dataset


def read_array(dataset: h5py.Dataset, start: int = 0, stop: int | None = None) -> NDArray[Any]:
    """Read and check the rows from ``start`` to ``stop``."""
    stop = len(dataset) if stop is None else stop
    step = _block_rows(dataset)
    first, last = start // step, -(-stop // step)
    array: NDArray[Any] = dataset[first * step : last * step]
    if not np.array_equal(_checksums(array), dataset.attrs["crc32"][first:last]):
        raise ValueError(f"the checksum of {dataset.name} does not match")
    return array[start - first * step : stop - first * step]


def write_text(group: h5py.Group, name: str, texts: list[str]) -> h5py.Dataset:
    """Write a list of strings as fixed-width UTF-8."""
    return write_array(group, name, np.array([text.encode() for text in texts], dtype=np.bytes_))


def read_text(dataset: h5py.Dataset) -> list[str]:
    return [text.decode() for text in read_array(dataset).tolist()]


def set_label(node: h5py.HLObject, name: str, text: str) -> None:
    """Set an attribute to a short text."""
    node.attrs[name] = np.bytes_(text.encode())


def label(node: h5py.HLObject, name: str) -> str:
    return bytes(node.attrs[name]).decode()


def _block_rows(array: NDArray[Any] | h5py.Dataset) -> int:
    row_bytes = int(array.dtype.itemsize * np.prod(array.shape[1:]))
    return max(_BLOCK_BYTES // max(row_bytes, 1), 1)


def _checksums(array: NDArray[Any]) -> NDArray[np.uint32]:
    step = _block_rows(array)
    blocks = (array[start : start + step].ravel() for start in range(0, len(array), step))
    return np.array([zlib.crc32(block.view(np.uint8).data) for block in blocks], np.uint32)
