"""A folder of HDF5 files that keeps market history, saved models and each night's results."""

from riskengine.store.files import DamagedStoreError
from riskengine.store.loading import Counts, LoadReport
from riskengine.store.snapshot import Snapshot
from riskengine.store.store import Description, Store, TableSummary, Verification

__all__ = [
    "Counts",
    "DamagedStoreError",
    "Description",
    "LoadReport",
    "Snapshot",
    "Store",
    "TableSummary",
    "Verification",
]
