"""MATLAB files of every version, and plain HDF5, as nested arrays."""

import itertools
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from sddpc_ros.errors import InputError
from sddpc_ros.logs import limits
from sddpc_ros.logs.formats.arrays import as_tables
from sddpc_ros.logs.tables.headings import stated_interval
from sddpc_ros.logs.tables.table import Table

_PLAIN = ("double", "single", "logical", "struct", "cell", "char", "int", "uint", "sparse")
_CURE = (
    "Save plain vectors or a structure of them: `t = ts.Time; y = ts.Data`, "
    "`table2struct(T, 'ToScalar', true)`, or Simulink's \"Structure With Time\"."
)


def read_matlab(path: Path, hdf5: bool) -> list[Table]:
    objects: list[str] = []
    variables = _Hdf5(path, objects).read() if hdf5 else _classic(path, objects)
    tables = as_tables(str(path), _modelica(variables) if "dataInfo" in variables else variables)
    unread = f"MATLAB objects, which only MATLAB can open ({', '.join(objects)})"
    if not tables:
        raise InputError(f"{path}: holds {unread if objects else 'no vectors of numbers'}. {_CURE}")
    if objects:
        tables[0].notes.append(f"{path}: left out {unread}. {_CURE}")
    return tables


def _classic(path: Path, objects: list[str]) -> dict[str, Any]:
    import scipy.io

    limits.check(path, path.stat().st_size, limits.MAX_BYTES, "bytes")
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            size = sum(8.0 * np.prod(shape, dtype=float) for _, shape, _ in scipy.io.whosmat(file))
        except TypeError:  # An object has no shape.
            size = 0
        limits.check(path, size, limits.MAX_BYTES, "bytes, unpacked")
        file.seek(0)
        variables = scipy.io.loadmat(file, simplify_cells=True)
    for name, value in list(variables.items()):
        if isinstance(value, scipy.io.matlab.MatlabOpaque):
            objects.append("a table, timeseries or dataset" if name == "None" else name)
        if name.startswith("__") or isinstance(value, scipy.io.matlab.MatlabOpaque):
            del variables[name]
    return variables


def _modelica(result: dict[str, Any]) -> dict[str, Any]:
    """A result of Dymola or OpenModelica. `dataInfo` gives each name's block, row and sign."""
    names, info, data = list(result["name"]), result["dataInfo"], result["data_2"]
    if "Trans" in result["Aclass"][3]:
        names = ["".join(letters) for letters in itertools.zip_longest(*names, fillvalue=" ")]
    else:
        info, data = info.T, data.T
    return {
        name.strip(" \0"): np.sign(row) * data[abs(row) - 1]
        for name, block, row in zip(names, *info[:2], strict=False)
        if block != 1
    }


class _Hdf5:
    """Version 7.3. Arrays are stored transposed, and those of structures as references."""

    def __init__(self, path: Path, objects: list[str]) -> None:
        self.path, self.objects = path, objects
        self.size = self.count = 0

    def read(self) -> dict[str, Any]:
        import h5py

        with h5py.File(self.path, "r") as self.file:
            return self.node(self.file, 0) or {}

    def node(self, node: Any, depth: int) -> Any:
        import h5py

        self.count += 1
        limits.check(self.path, self.count, 10 * limits.MAX_COLUMNS, "variables")
        limits.check(self.path, depth, limits.MAX_DEPTH, "levels of nesting")
        kind = node.attrs.get("MATLAB_class", b"double")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        if not kind.startswith(_PLAIN):
            self.objects.append(node.name.strip("/"))
            return None
        if isinstance(node, h5py.Group):
            own = [key for key in node if isinstance(node.get(key, getlink=True), h5py.HardLink)]
            fields = {key: self.node(node[key], depth + 1) for key in own if key[0] != "#"}
            listed = [isinstance(value, list) for value in fields.values()]
            if kind == "struct" and listed and all(listed):
                rows = zip(*fields.values(), strict=False)
                return [dict(zip(fields, row, strict=True)) for row in rows]
            return fields | self.settings(node)
        if node.attrs.get("MATLAB_empty") or node.external or node.is_virtual or not node.size:
            return None
        if sum(length > 1 for length in node.shape) > 2:
            return None
        self.size += node.size * node.dtype.itemsize
        limits.check(self.path, self.size, limits.MAX_BYTES, "bytes, unpacked")
        array = np.asarray(node[()])
        if h5py.check_ref_dtype(node.dtype):
            return [self.node(self.file[link], depth + 1) for link in array.ravel()]
        if kind == "char":
            return "".join(map(chr, array.ravel()))
        settings = self.settings(node)
        return {node.name.rpartition("/")[2]: array.T} | settings if settings else array.T

    def settings(self, node: Any) -> dict[str, Any]:
        """The attributes, such as `dt` or `sample_rate`, that give the time between rows."""
        return {name: node.attrs[name] for name in node.attrs if stated_interval(name, 1)}
