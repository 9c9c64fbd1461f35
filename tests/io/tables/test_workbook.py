import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.styles import Font
from openpyxl.worksheet.table import Table

from jaxhankel.io import read_table

LEVELS = (20 + 3 * np.sin(np.arange(12) / 2)).round(3)
SEEN = np.where(np.isin(np.arange(12), [3, 7, 8]), np.nan, LEVELS)
HOURS = pd.date_range("2023-01-09 18:00", periods=12, freq="h")
TIMES = {
    "stamps": {"time": HOURS},
    "days": {"date": pd.date_range("2023-01-19", periods=12)},
    "dates as text": {"date": pd.date_range("2023-01-19", periods=12).strftime("%d.%m.%Y")},
    "numbers": {"t": np.arange(12) / 10},
    "parts": {"date": HOURS.normalize(), "hour": HOURS.hour},
}


@pytest.mark.parametrize("times", TIMES.values(), ids=TIMES)
def test_a_workbook_comes_back_with_cells_of_the_same_types(tmp_path, times):
    source, target = tmp_path / "in.xlsx", tmp_path / "out.xlsx"
    pd.DataFrame(times | {"level": SEEN}).drop(index=[7, 8]).to_excel(source, index=False)
    table = read_table(source)
    np.testing.assert_array_equal(table.signals["level"], SEEN)
    table.write(target, {"level": LEVELS})
    whole = pd.DataFrame(times | {"level": LEVELS})
    pd.testing.assert_frame_equal(pd.read_excel(target), whole, check_dtype=False)


def test_the_rest_of_a_workbook_follows_new_rows_and_columns(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["=SUM('My data'!$B$3:B12)", "='My data'!C12&\"B12\"", "=B12"])
    sheet = book.create_sheet("My data")
    sheet.append(["Gauge 7"])
    sheet.merge_cells("A1:C1")
    sheet.append(["time", "=level", "note"])
    sheet["B2"].data_type = "s"
    for n in (0, 1, 2, 3, 4, 5, 6, 9, 10, 11):
        sheet.append(
            [datetime.time(n), "#N/A" if n == 3 else LEVELS[n], f"=B{sheet.max_row + 1}*2"]
        )
        sheet.cell(sheet.max_row, 2).font = Font(bold=True)
    sheet.add_table(Table(displayName="levels", ref="A2:C12"))
    book.save(tmp_path / "in.xlsx")

    table = read_table(tmp_path / "in.xlsx")
    table.write(tmp_path / "out.xlsx", {"=level": LEVELS}, {"=level": np.isnan(SEEN) / 4})
    first, sheet = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert [cell.value for cell in first[1]] == [
        "=SUM('My data'!$B$3:B14)",
        "='My data'!D14&\"B12\"",
        "=B12",
    ]
    assert [cell.value for cell in sheet[2]] == ["time", "=level", "level_error", "note"]
    assert [cell.value for cell in sheet[10]] == [datetime.time(7), LEVELS[7], 0.25, None]
    assert [cell.value for cell in sheet[14]] == [datetime.time(11), LEVELS[11], 0, "=B14*2"]
    assert (
        sheet["B2"].data_type == "s" and sheet["B6"].value == LEVELS[3] and sheet["B10"].font.bold
    )
    assert str(sheet.merged_cells) == "A1:D1" and sheet.tables["levels"].ref == "A2:D14"

    with pytest.raises(ValueError, match="must be .xlsx"):
        table.write(tmp_path / "out.csv", {})
    with pytest.raises(ValueError, match="only Sheet, My data"):
        read_table(tmp_path / "in.xlsx", sheet="data")


def test_a_damaged_or_huge_workbook_is_refused(tmp_path, monkeypatch):
    pd.DataFrame({"level": SEEN}).to_excel(path := tmp_path / "in.xlsx")
    with monkeypatch.context() as patch, pytest.raises(ValueError, match="unpacks to over"):
        patch.setattr("jaxhankel.io.tables.workbook.MOST_BYTES", 1000)
        read_table(path)
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(ValueError, match="cut off"):
        read_table(path)
