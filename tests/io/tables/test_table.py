import functools
import gzip
import re

import numpy as np
import pandas as pd
import pytest

from jaxhankel.io import read_table

DATES = pd.date_range("1968-10-05", periods=40, freq="7D")
LEVELS = np.round(320 + 3 * np.sin(np.arange(40) / 4), 1)
GAPS = [6, 9, 10, 30]
SEEN = np.where(np.isin(np.arange(40), GAPS), np.nan, LEVELS)


def weekly(row="{date:%Y%m%d},{level}", gap="", head="date,co2\n", *, absent=False):
    """The series as text: with its gaps, and as it should be once they are filled."""
    whole = [
        row.format(date=d, level=x, n=n) for n, (d, x) in enumerate(zip(DATES, LEVELS, strict=True))
    ]
    gappy = list(whole)
    for n in reversed(GAPS):
        gappy[n : n + 1] = [] if absent else [row.format(date=DATES[n], level=gap, n=n)]
    return head + "\n".join(gappy) + "\n", head + "\n".join(whole) + "\n"


def changed(change, texts=None):
    return tuple(map(change, texts or weekly()))


def with_commas(texts):
    return changed(lambda text: text.replace(".", ","), texts)


def backwards(text):
    head, *rows = text.splitlines(keepends=True)
    return head + "".join(reversed(rows))


FORMS = {
    "plain": weekly(),
    "no header": weekly(head=""),
    "byte-order mark": changed(lambda text: text.encode("utf-8-sig")),
    "UTF-16": changed(lambda text: text.encode("utf-16")),
    "UTF-16 with no mark": changed(lambda text: text.encode("utf-16-be")),
    "code page": changed(lambda text: text.encode("cp1252"), weekly(head="date,CO² µ€\n")),
    "Shift JIS": changed(lambda text: text.encode("shift_jis"), weekly(head="日付,濃度\n")),
    "CRLF": changed(lambda text: text.replace("\n", "\r\n"), weekly(absent=True)),
    "CR": changed(lambda text: text.replace("\n", "\r")),
    "no last line end": changed(str.rstrip),
    "blank rows": changed(lambda text: text.replace("\n1969", "\n\n,\n  \n1969") + ",\n\n"),
    "title": weekly(head="Mauna Loa, 1968 to 1969\n,\ndate,co2\n"),
    "title with a number first": weekly(head="2025-01-02,export\n40\ndate,co2\n"),
    "blanks within dates": weekly("{date:%d %b %Y} {level}", head="date co2\n", absent=True),
    "date in parts": weekly(
        "{date.year},{date.month},{date.day},{level}", head="year,month,day,x\n", absent=True
    ),
    "unnamed date parts": weekly("{date:%Y %m %d} {level}", head="", absent=True),
    "month names": weekly("{date:%y,%b,%d},{level}", head="yr,mon,dy,x\n", absent=True),
    "day of the year": weekly("{date:%Y,%j},{level}", head="Jahr,Tag,x\n", absent=True),
    "an empty time": (weekly()[0].replace("19681026", ""), weekly()[1]),
    "repeated rows": changed(lambda text: re.sub("(196811(16|23).*\n)", r"\1\1", text)),
    "weeks beside dates": weekly("{date:%Y-%m-%d},{n},{date.month},{level}", head="", absent=True),
    "settings": weekly(head="sep=,\nExported,2025-01-02\nRate,52\n# note\n\ndate,co2\n-,ppm\n"),
    "total": changed(lambda text: text + "Total,12800\n"),
    "footer": changed(lambda text: "```csv\n" + text + "```\nSource: Scripps\n"),
    "tabs": weekly("{date:%Y%m%d}\t{level}", head="date\tco2 level\n"),
    "blanks": weekly("{date:%Y%m%d}{level:>9}", "NaN", "# date  co2\n"),
    "blanks, short rows": changed(
        lambda text: text.replace(" \n", "\n").replace(",", " ").replace(" \n", "\n")
    ),
    "blanks, absent rows": weekly(
        "{n:4} {level}", head="Run 7 of 9\ntime (s) level\n", absent=True
    ),
    "decimal commas": with_commas(weekly("{date:%Y-%m-%d};{level}", head="Datum;CO2\n")),
    "decimal commas, blanks": with_commas(weekly("{n} {level}", "NA", "")),
    "decimal commas, quoted": with_commas(weekly('{n},"{level}"')),
    "quotes": weekly('"{date:%Y%m%d}","{level}"', head='"date","co2"\n', absent=True),
    "spaces after commas": weekly("{date:%Y%m%d}, {level}", "n/a"),
    "text column": weekly('{n},{level},"=1+1, said ""so""\non two lines"', head="t,co2,note\n"),
    "last column empty": weekly("{date:%Y%m%d},{level},", head="date,co2,\n"),
    "time last": weekly("{level},{date:%Y%m%d}", head=""),
    "pandas index": weekly("{n},{date:%Y-%m-%d},{level}", head=",date,co2\n"),
    "pandas series": weekly("{n},{level}", head=",0\n", absent=True),
    "R row names": weekly('"{n}" {level}', "NA", '"co2"\n'),
    "newest first": changed(backwards, weekly(absent=True)),
    "one column": weekly("{level}", "NaN", ""),
    "one column, empty lines": weekly("{level}", "", "co2\n"),
    "date and clock apart": weekly("{date:%Y-%m-%d} 06:30 {level}", head="", absent=True),
    **{
        spelling: weekly(spelling + ",{level}", absent=True)
        for spelling in [
            "{date:%Y%m%d}",
            "{date:%Y-%m-%d}",
            "{date:%d.%m.%Y}",
            "{date:%m/%d/%Y}",
            "{date.month}/{date.day}/{date:%y}",
            "{date:%d-%b-%y}",
            "{date:%y%m%d}",
            "{date:%Y%j}",
            "{date:%G-W%V-%u}",
            "{date.day} {date:%B %Y}",
            '"{date:%b %d, %Y}"',
            "{date:%Y-%m-%d}T12:00:00.250Z",
            "{date:%Y-%m-%d} 00:30:00+02:00",
            "{date.month}/{date.day}/{date.year} 1:05 PM",
            "{n}.25",
            "23:{n:02}:10",
        ]
    },
}


@pytest.mark.parametrize(("gappy", "whole"), FORMS.values(), ids=FORMS)
def test_every_form_reads_alike_and_only_its_gaps_change(read, written, gappy, whole):
    table = read(gappy)
    (signal,) = table.signals.values()
    np.testing.assert_array_equal(signal, SEEN)
    # Only the gaps may be taken from the signal that is given.
    filled = written(table, np.where(np.isnan(SEEN), LEVELS + 0.01, 0))
    assert filled == (whole if isinstance(whole, bytes) else whole.encode())


PLAIN = weekly()[0]
UNTIMED = "1.5 2.5\n0.5 -1.5\nNaN NaN\n2.5 0.5\n"
AMBIGUOUS_DATES = "date,x\n01/10/2020,1\n01/11/2020,2\n01/12/2020,1\n01/02/2021,3\n"
REFUSALS = {
    "off the grid": (PLAIN.replace("19681026", "19681027"), "line 5: the time '19681027' is off"),
    "repeated time": (PLAIN.replace("19681026", "19681019"), "line 5: .* repeats"),
    "no such date": (PLAIN.replace("19681026", "19681036"), "line 5: .* is not a date"),
    "no time": (weekly(absent=True)[0].replace("19681109", ""), "line 7: the time '' is missing"),
    "bad last time": (PLAIN + "soon,321.0\n", "line 42: the time 'soon'"),
    "unknown dates": (weekly("{date:%Y}w{n}x,{level}", head="when,x\n")[0], "--date-format"),
    "day or month": (AMBIGUOUS_DATES, "several readings.*%d/%m/%Y.*%m/%d/%Y"),
    "bad first time": (PLAIN.replace("19681005", "#VALUE!"), "line 2: the time '#VALUE!'"),
    "brackets": (re.sub(r"(32[1-9]\.\d|31\d\.\d)", r"(\1)", PLAIN), r"'\(321.4\)' in co2"),
    "a word": (PLAIN.replace("320.0", "about 320"), "line 2: 'about 320' in co2"),
    "infinity": (PLAIN.replace("320.7", "inf"), "line 3: 'inf'"),
    "spreadsheet error": (weekly("{level}", "#DIV/0!", "")[0], "line 7: '#DIV/0!'"),
    "unnamed sentinel": (weekly(gap="-999")[0], "line 8: -999 .* --missing -999"),
    "extra cell": (PLAIN.replace("320.7", "320,7"), "line 3 has 3 cells"),
    "open quote": (PLAIN.replace("320.7", '"320.7'), "line 3 opens a quote"),
    "thousands or decimals": ("t;x\n0;1,234\n1;987\n2;\n", "line 2: '1,234'.*--decimal"),
    "one number or two": (with_commas(weekly("{level}", "NaN", "co2\n"))[0], "one number or two"),
    "two unnamed columns": (UNTIMED, "--complex .* --real"),
    "title of two words": ("31P FID\n" + UNTIMED, "--complex .* --real"),
    "a part of a date": (weekly("{date:%Y},{level}", absent=True)[0], "repeats"),
    "mistyped time": (weekly("{n},{level}")[0].replace("39,", "16000000,"), "line 41: .* far"),
    "mistyped last time": (weekly("{n},{level}")[0].replace("39,", "93,"), "line 41: .*--step"),
    "mistyped year": (PLAIN.replace("19690104", "19700103"), "line 15: .* far from"),
    "no such month": (
        weekly("{date:%Y %m %d} {level}", "NA", "")[0].replace(" 01 04", " 13 04"),
        "line 14: the time '1969 13 04'",
    ),
    "unknown zones": ("t,x\n2023-01-01 00:00 CET,1\n2023-01-01 01:00 XYZ,2\n", "line 3: .* zone"),
    "JCAMP-DX": ("##TITLE= a\n##JCAMP-DX= 5.01\n##NPOINTS= 2\n1 2\n", "JCAMP-DX .* NMRPipe"),
    "JSON": ('[\n {"t": 0,\n  "x": 1.5}]', "JSON .* CSV"),
    "gzip": (gzip.compress(PLAIN.encode()), "gzip .* unpack"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(99), r"\.xls.* \.xlsx"),
    "short row": ("re im\n" + UNTIMED.replace("NaN NaN", "0.7"), "line 4 has 1 cells"),
    "empty line among NaN": ("1.5\n\n2.5\nNaN\n0.5\n", "line 2 is empty"),
    "header or data": ("0\n1.5\nNaN\n0.5\n", "line 1 may be a header"),
    "shuffled numbers": ("a,b\n0,.1\n7,.2\n3,.3\n9,.1\n4,.5\n1,.6\n", "--time 1"),
    "1e12 points": ("t,x\n0,1.0\n1000000000000,2.0\n", "1e\\+12 points; the limit"),
    "1e12 points, no header": ("0,1.0\n1e-6,3.0\n1e6,2.0\n", "1e\\+12 points; the limit"),
    "1e12 as an exponent": ("t,x\n0,1.0\n1e12,2.0\n", "1e\\+12 points; the limit"),
    "1e12 milliseconds": ("t,x\n1990-01-01 00:00:00.001,1\n2022-01-01 00:00:00.000,2\n", "limit"),
    "empty": ("", "empty"),
    "header only": ("date,co2\n", "no column of numbers"),
    "times only": ("date,co2\n2020-01-01,\n2020-01-02,\n", "no column of values"),
    "one column of dates": ("date\n19580329\n19580405\n19580412\n", "no column of values"),
    "workbook": (b"PK\x03\x04abc", "save the sheet as CSV"),
    "binary": (bytes(range(256)), "binary"),
    "cut-off UTF-16": (PLAIN.encode("utf-16")[:-1], "cut off"),
}


@pytest.mark.parametrize(("content", "cause"), REFUSALS.values(), ids=REFUSALS)
def test_refusals_name_their_cause(read, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content)


NAN = np.nan
COMPLEX = [1.5 + 2.5j, 0.5 - 1.5j, NAN, 2.5 + 0.5j]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (UNTIMED, {"paired": True}, [COMPLEX]),
        ("A 31P FID\n\n" + UNTIMED.replace("\n", "\n\n"), {"paired": True}, [COMPLEX]),
        (UNTIMED, {"paired": False}, [[1.5, 0.5, NAN, 2.5], [2.5, -1.5, NAN, 0.5]]),
        (UNTIMED, {"columns": ["2"]}, [[2.5, -1.5, NAN, 0.5]]),
        ("# real imag\n" + UNTIMED, {}, [COMPLEX]),
        ("x_im,x_re\n2.5,1.5\n-1.5,0.5\n,\n0.5,2.5\n", {}, [COMPLEX]),
        (" (1.5+2.5j)\n (0.5-1.5j)\n (nan+0j)\n (2.5+0.5j)\n", {}, [COMPLEX]),
        (weekly(gap="-999.0")[0], {"missing": ["-999"]}, [SEEN]),
        (weekly(gap="lost")[0], {"missing": "LOST"}, [SEEN]),
        (with_commas(weekly("{level}", "NaN", "co2\n"))[0], {"decimal": ","}, [SEEN]),
        ("t;x\n0;1.234,5\n1;987\n2;1 000\n", {}, [[1234.5, 987, 1000]]),
        ("t,x\n0,\N{MINUS SIGN}1.5D+01\n1,１２\n2,.5\n", {}, [[-15, 12, 0.5]]),
        (AMBIGUOUS_DATES, {"date_format": "%d/%m/%Y"}, [[1, 2, 1, NAN, 3]]),
        ("month,x\n195811,1\n195812,2\n195901,1\n195903,3\n", {}, [[1, 2, 1, NAN, 3]]),
        (
            "2020-01-01 00:00:00,4\n2020-01-01 00:00:01,2\n2020-01-01 00:00:03,3",
            {},
            [[4, 2, NAN, 3]],
        ),
        ("time,x\n23:58,1\n23:59,2\n00:01,3\n", {}, [[1, 2, NAN, 3]]),
        ("t,x\n0,1\n2,2\n4,3\n", {"step": "1"}, [[1, NAN, 2, NAN, 3]]),
        ("t,x\n0,1\n1,2\n2.7,3\n", {"time": "none", "columns": ["X"]}, [[1, 2, 3]]),
        ("index,x\n3,1\n0,2\n1,3\n", {}, [[2, 3, NAN, 1]]),
        ("1.5\n\n2.5\nNaN\n0.5\n", {"missing": [""]}, [[1.5, NAN, 2.5, NAN, 0.5]]),
        ("0\n1.5\nNaN\n0.5\n", {"skip": 1}, [[1.5, NAN, 0.5]]),
        ("a,b\n,\n3.5,1\n1.5,\n2.5,4\n", {}, [[NAN, 3.5, 1.5, 2.5], [NAN, 1, NAN, 4]]),
    ],
)
def test_values(read, content, options, expected):
    signals = list(read(content, **options).signals.values())
    np.testing.assert_array_equal(signals, expected)


@pytest.mark.parametrize(
    ("content", "signal", "expected"),
    [
        ("re,im\n1.5,2.5\n,7.25\n9.5,-9.75\n", [0, 3 + 4j, 0], "3.0,7.25"),
        ("z\n10.5+2.5i\nNaN\n90.5-1.5i\n", [0, 3 - 4j, 0], "3.0-4.0i"),
        ("x\n1.2345E-09\nNaN\n2.0000E-09\n", [0, 1.5e-9, 0], "1.5000E-09"),
        ("x\n1\nNaN\n-2\n", [0, 0.337, 0], "0.3"),
    ],
)
def test_new_numbers_are_spelled_like_their_column(read, written, content, signal, expected):
    assert written(read(content), signal).decode().splitlines()[2] == expected


def test_measured_tables(measured):
    source = measured("co2-mauna-loa") / "co2.csv"
    table = read_table(source)
    np.testing.assert_array_equal(table.signals["co2"], pd.read_csv(source)["co2"])
    assert repr(table) == "Table(co2: 59 gaps in 2284)"
    assert table.times[-1] == np.datetime64("2001-12-29")

    source = measured("mrs-31p-brain") / "fid.txt"
    (signal,) = read_table(source, paired=True).signals.values()
    np.testing.assert_array_equal(signal, np.loadtxt(source) @ [1, 1j])
    with pytest.raises(ValueError, match="--complex"):
        read_table(source)


def test_a_second_code_is_refused_though_the_first_was_named(read):
    content = weekly(gap="-999")[0].replace("-999", "-888", 1)
    with pytest.raises(ValueError, match="line 8: .* --missing -888 --missing -999"):
        read(content)
    with pytest.raises(ValueError, match="line 8: -888"):
        read(content, missing=["-999"])
    assert read(content, missing=["NaN"]).signals["co2"].min() == -999


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            "t;x (m);y\n-;m;s\n0;1,5;a\n1;;b\n2;2,5;c\n4;3,5;d\n",
            "t;x (m);x_error (m);y\n-;m;;s\n0;1,5;0;a\n1;2,00;0,25;b\n2;2,5;0;c\n3;;;\n4;3,5;0;d\n",
        ),
        (
            "# t (s) x (m)\n0 1.5\n1 NaN\n2 2.5\n4 3.5\n",
            "# t (s) x (m) x_error_(m)\n0 1.5 0\n1 2.00 0.25\n2 2.5 0\n3 NA NA\n4 3.5 0\n",
        ),
        (
            "t,re,im\n0,1.5,1\n1,,\n2,2.5,20\n4,3.5,-8\n",
            "t,re,im,im_error\n0,1.5,1,0\n1,2.00,0,0.25\n2,2.5,20,0\n3,,,\n4,3.5,-8,0\n",
        ),
    ],
)
def test_errors_get_a_column_and_nan_leaves_a_gap(read, written, content, expected):
    table = read(content)
    errors = dict.fromkeys(table.signals, [0, 0.25, 0, NAN, 0])
    assert written(table, [0, 2, 0, NAN, 0], errors=errors).decode() == expected


@pytest.mark.parametrize("dead", ["", "-999"])
@pytest.mark.parametrize("row", ["{n},DEAD,{level}", "{n},{level},DEAD"])
def test_an_empty_column_is_named_and_left(read, written, row, dead):
    head = row.format(n="t", level="co2").lower() + "\n"
    gappy, whole = weekly(row.replace("DEAD", dead), head=head)
    table = read(gappy, missing="-999", columns=["dead", "co2"] if dead else [])
    assert table.notes[-1] == "no values, so left empty: dead"
    assert written(table, LEVELS).decode() == whole


def test_without_times_odd_rows_at_the_ends_are_not_taken_for_gaps(read):
    read = functools.partial(read, time="none")
    assert len(read("a,b\n1,5\n,2\n3,1\n,\n,\n").signals["a"]) == 3
    assert len(read("a,b\n1,5\n,\n3,1\n,\n,\n").signals["a"]) == 5
    with pytest.raises(ValueError, match="line 2 may be units"):
        read(units := "a,b\n-,-\n1,5\n,2\n3,1\n")
    assert len(read(units, skip=2).signals["a"]) == 3
    assert len(read(units, missing="-").signals["a"]) == 4
