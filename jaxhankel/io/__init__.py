"""Files: tables and arrays with gaps, modes, and NMR data in `jaxhankel.io.nmr`."""

from jaxhankel.io.arrays.array_file import ArrayFile, read_array
from jaxhankel.io.modes import write_modes
from jaxhankel.io.tables.table import Table, read_table

__all__ = ["ArrayFile", "Table", "read_array", "read_table", "write_modes"]
