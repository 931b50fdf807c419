"""Excel workbooks: a table for each visible sheet that holds numbers."""

import datetime
import warnings
import zipfile
from collections.abc import Collection
from pathlib import Path

from sddpc_ros.errors import InputError
from sddpc_ros.logs import limits
from sddpc_ros.logs.formats.layout import tabulate
from sddpc_ros.logs.tables.table import Table


def read_workbook(path: Path, wanted: Collection[str]) -> list[Table]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    limits.check(path, size, limits.MAX_BYTES, "bytes, unpacked")
    tables = []
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            if sheet.sheet_state != "visible":
                continue
            sheet.reset_dimensions()
            rows = (list(map(_text, row)) for row in sheet.iter_rows(values_only=True))
            if table := tabulate(f"{path}, sheet {sheet.title!r}", enumerate(rows, 1), wanted):
                table.prefix = sheet.title
                tables.append(table)
    if not tables:
        raise InputError(
            f"{path}: no visible sheet holds numbers. If its cells are formulas, open the "
            "workbook and save it, so that their values are stored."
        )
    return tables


def _text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, float):
        return f"{value:.17e}"
    return "" if value is None else str(value)
