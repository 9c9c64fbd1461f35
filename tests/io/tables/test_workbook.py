import datetime
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.styles import Font
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.datavalidation import DataValidation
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


def gauge(absent=(7, 8)):
    """A sheet with a header, and so the hour n in row n + 2 up to the first that is absent."""
    sheet = openpyxl.Workbook().active
    sheet.append(["time", "=level", "note"])
    sheet["B1"].data_type = "s"
    for n in sorted(set(range(12)) - set(absent)):
        sheet.append([datetime.time(n), "#N/A" if n == 3 else LEVELS[n], f"note {n}"])
        sheet.cell(sheet.max_row, 2).font = Font(bold=True)
    return sheet


def filled(sheet, folder, errors=False, **options):
    """The workbook before and after."""
    sheet.parent.save(folder / "in.xlsx")
    table = read_table(folder / "in.xlsx", **options)
    table.write(folder / "out.xlsx", {"=level": LEVELS}, errors and {"=level": np.isnan(SEEN) / 4})
    return [openpyxl.load_workbook(folder / name) for name in ("in.xlsx", "out.xlsx")]


@pytest.mark.filterwarnings("error")
def test_a_plain_sheet_gets_rows_and_columns_in_place(tmp_path):
    sheet = gauge()
    sheet.column_dimensions.group("C", "D", hidden=True)
    sheet.row_dimensions[9].hidden = True
    sheet.row_dimensions[2**20].height = 12  # The last that a sheet can have.
    _, (sheet,) = filled(sheet, tmp_path, errors=True)
    rows = list(sheet.values)
    assert rows[0] == ("time", "=level", "level_error", "note") and sheet["B1"].data_type == "s"
    assert rows[8] == (datetime.time(7), LEVELS[7], 0.25, None) and sheet["B9"].font.bold
    assert rows[12] == (datetime.time(11), LEVELS[11], 0, "note 11") and len(rows) == 13
    assert [(d.min, d.max) for d in sheet.column_dimensions.values() if d.hidden] == [(4, 5)]
    assert [rows[n - 1][3] for n, d in sheet.row_dimensions.items() if d.hidden] == ["note 9"]
    assert max(sheet.row_dimensions) == 2**20

    with pytest.raises(ValueError, match="must be .xlsx"):
        read_table(tmp_path / "in.xlsx").write(tmp_path / "out.csv", {})
    with pytest.raises(ValueError, match="only Sheet"):
        read_table(tmp_path / "in.xlsx", sheet="data")


POINTERS = {
    "formula": lambda sheet: sheet.parent.create_sheet().append(["=SUM(Sheet!B9:INDEX(B:B,9))"]),
    "name": lambda sheet: sheet.defined_names.add(DefinedName("last", attr_text="Sheet!$B$11")),
    "table": lambda sheet: sheet.add_table(Table(displayName="levels", ref="A1:C11")),
    "merged label": lambda sheet: sheet.merge_cells("C2:C11"),
    "link": lambda sheet: setattr(sheet["C10"], "hyperlink", "notes.txt"),
    "validation": lambda sheet: sheet.add_data_validation(DataValidation(sqref="B9:B11")),
}


@pytest.mark.parametrize("add", POINTERS.values(), ids=POINTERS)
def test_cells_that_are_pointed_at_never_move(tmp_path, add):
    add(sheet := gauge())
    with pytest.warns(UserWarning, match="new sheet 'Sheet filled'"):
        before, after = filled(sheet, tmp_path)
    for old in before:
        kept = after[old.title]
        assert list(kept.values) == list(old.values) and not kept.sheet_view.tabSelected
        assert (kept.merged_cells, kept.tables.items()) == (old.merged_cells, old.tables.items())
    assert [cell.value for cell in after.active["B"]] == ["=level", *LEVELS]
    linked = [cell.value for cell in after.active["C"] if cell.hyperlink]
    assert linked == ["note 10"] * (add is POINTERS["link"])
    np.testing.assert_array_equal(read_table(tmp_path / "out.xlsx").signals["=level"], LEVELS)


@pytest.mark.filterwarnings("error")
def test_gaps_are_filled_in_place_beside_formulas(tmp_path):
    sheet = gauge(absent=())
    sheet["C5"] = "=B5*2"
    _, (sheet,) = filled(sheet, tmp_path)
    assert (sheet["B5"].value, sheet["C5"].value) == (LEVELS[3], "=B5*2")


def test_merged_gaps_go_to_a_new_sheet(tmp_path):
    (sheet := gauge(absent=())).merge_cells("B5:B6")
    with pytest.warns(UserWarning, match="new sheet"):
        _, (old, new) = filled(sheet, tmp_path)
    assert (old["B5"].value, new["B5"].value, new["B6"].value) == ("#N/A", *LEVELS[3:5])


@pytest.mark.parametrize(
    ("stored", "is_gap"),
    [
        ("><f>F1</f><v/>", False),  # as openpyxl saves it
        ("><f>F1</f><v>0</v>", False),  # as XlsxWriter does
        (' t="str"><f>F1</f><v></v>', True),
        (' t="e"><f>F1</f><v>#N/A</v>', True),
    ],
)
def test_a_formula_is_never_overwritten(tmp_path, stored, is_gap):
    gauge(absent=()).parent.save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(tmp_path / "in.xlsx", "w") as target:
        for part in source.namelist():
            text = source.read(part).decode()
            target.writestr(part, re.sub('<c r="B5".*?</c>', f'<c r="B5"{stored}</c>', text))
    if not is_gap:
        with pytest.raises(ValueError, match="line 5: .*no stored value.*open and save"):
            read_table(tmp_path / "in.xlsx")
        return
    with pytest.warns(UserWarning, match="new sheet"):
        read_table(tmp_path / "in.xlsx").write(tmp_path / "out.xlsx", {"=level": LEVELS})
    old, new = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert (old["B5"].value, new["B5"].value) == ("=F1", LEVELS[3])


def test_numbers_may_stand_among_texts_with_a_decimal_comma(tmp_path):
    levels = ["1,5", "2,25", 1.234, None, "3,5"]
    pd.DataFrame({"t": np.arange(5) / 4, "y": levels}).to_excel(tmp_path / "in.xlsx", index=False)
    found = read_table(tmp_path / "in.xlsx").signals["y"]
    np.testing.assert_array_equal(found, [1.5, 2.25, 1.234, np.nan, 3.5])


def test_a_damaged_or_huge_workbook_is_refused(tmp_path, monkeypatch):
    pd.DataFrame({"level": SEEN}).to_excel(path := tmp_path / "in.xlsx")
    with monkeypatch.context() as patch, pytest.raises(ValueError, match="unpacks to over"):
        patch.setattr("jaxhankel.io.tables.workbook.MOST_BYTES", 1000)
        read_table(path)
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(ValueError, match="cut off"):
        read_table(path)
