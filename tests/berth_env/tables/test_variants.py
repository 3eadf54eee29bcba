"""Each way of saving a file gives what the clean file gives."""

import csv
import io
import zipfile
from datetime import datetime, timedelta, timezone
from importlib.metadata import requires

import openpyxl
import pytest
from helpers import make

from berth_env import InputError, InputWarning, load_config
from berth_env.config import text
from berth_env.config.loading import CONFIGS
from berth_env.envs.period import BerthDailyEnv
from berth_env.tables import formats

CLEAN = CONFIGS / "examples" / "calls.csv"
HEADER, *ROWS = csv.reader(io.StringIO(CLEAN.read_text(encoding="utf-8")))
TIMES, AMOUNTS = (2, 3, 5, 6), (1, 4, 7, 8)


def read(path, source="calls", **keys):
    terminal = BerthDailyEnv(**{source: path}, step_h=0.25, **keys).simulation.terminal(0)
    return terminal.vessels, terminal.calls.tolist()


def save(path, rows=ROWS, header=HEADER, above=(), encoding="utf-8", **dialect):
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, **dialect).writerows([*above, header, *rows])
    return path


def changed(columns, change, rows=ROWS):
    return [[change(cell) if i in columns else cell for i, cell in enumerate(row)] for row in rows]


def dated(write):
    return changed(TIMES, lambda cell: write(datetime.fromisoformat(cell)))


def spelled(pattern):
    return dated(lambda moment: moment.strftime(pattern))


def elsewhere(moment):
    zone = timezone(timedelta(hours=moment.hour - 11))
    return moment.replace(tzinfo=timezone.utc).astimezone(zone).isoformat()  # noqa: UP017


VARIANTS = {
    "mark": {"encoding": "utf-8-sig"},
    "utf-16": {"encoding": "utf-16", "delimiter": "\t"},
    "utf-16 without a mark": {"encoding": "utf-16-be"},
    "old Mac line ends": {"lineterminator": "\r"},
    "quotes": {"quoting": csv.QUOTE_ALL},
    "decimal commas": {"delimiter": ";", "rows": changed(AMOUNTS, lambda c: c.replace(".", ","))},
    "quoted decimal commas": {"rows": changed(AMOUNTS, lambda c: c.replace(".", ","))},
    "thousands": {"rows": changed(AMOUNTS, lambda c: f"{float(c):,g}")},
    "units": {"rows": changed((1, 4), lambda c: f" {c}\xa0m ")},
    "capitals": {"header": [name.upper() for name in HEADER]},
    "other names": {
        "header": [
            "Ship",
            "LOA (m)",
            "Arrival",
            "ETD (UTC)",
            "Berth position",
            "Actual arrival",
            "ATD",
            "Imports",
            "Export TEU",
        ]
    },
    "Chinese names": {"header": ["船名", "船长", "预计到港时间", "预计离港时间", *HEADER[4:]]},
    "title rows": {"above": [["sep=;"], ["Berth plan, March"], []], "delimiter": ";"},
    "empty rows": {"rows": [line for row in ROWS for line in (row, [], [""] * 9)]},
    "any order": {"rows": [row[::-1] for row in ROWS[::-1]], "header": HEADER[::-1]},
    "day first": {"rows": spelled("%d/%m/%Y %H:%M")},
    "month first": {"rows": spelled("%m/%d/%y %I:%M %p")},
    "dots": {"rows": spelled("%d.%m.%Y %H:%M:%S")},
    "year first": {"rows": spelled("%Y/%m/%d %H:%M")},
    "month names": {"rows": spelled("%a %d-%b-%Y %H:%M")},
    "Chinese dates": {"rows": spelled("%Y年%m月%d日 %H时%M分")},
    "dotted times": {"rows": spelled("%Y-%m-%d %H.%M")},
    "spaced dots": {"rows": spelled("%d. %m. %Y %H:%M")},
    "compact": {"rows": spelled("%Y%m%d%H%M")},
    "military": {"rows": spelled("%d/%m/%Y %H%M hrs")},
    "short Chinese years": {"rows": spelled("%y年%m月%d日 星期一 %H点%M分00秒")},
    "the header again": {"rows": [*ROWS[:5], HEADER, *ROWS[5:]]},
    "times beside their dates": {
        "header": [*HEADER[:3], "", "ETD date", "time", *HEADER[4:]],
        "rows": [[*row[:2], *row[2].split(), *row[3].split(), *row[4:]] for row in ROWS],
    },
    "Z": {"rows": spelled("%Y-%m-%dT%H:%M:%SZ")},
    "one offset": {"rows": spelled("%Y-%m-%d %H:%M UTC+8")},
    "named zone": {"rows": spelled("%d %B %Y %H:%M Europe/Madrid")},
    "many zones": {"rows": dated(elsewhere)},
    "hours": {"rows": dated(lambda moment: (moment - datetime(2025, 3, 10)) / timedelta(hours=1))},
}


@pytest.mark.parametrize("name", VARIANTS)
@pytest.mark.filterwarnings("error")
def test_a_variant_reads_like_the_clean_file(tmp_path, name):
    assert read(save(tmp_path / "calls.txt", **VARIANTS[name])) == read(CLEAN)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Bahía Azul", "Fjord Bjørn", "Müller"]),
        ("latin-1", ["SÃO PAULO", "ÉTOILE"]),
        ("gbk", ["中远海运天秤座", "新上海", "长荣"]),
        ("gb18030", ["COSCO 宁波", "东方海外"]),
        ("big5", ["長榮海運", "陽明", "萬海航運"]),
        ("shift_jis", ["さくら丸", "日本郵船"]),
        ("cp1251", ["Капитан Афанасьев", "Москва"]),
    ],
)
def test_a_code_page_is_recognised_and_said(tmp_path, encoding, names):
    rows = [[name, *row[1:]] for name, row in zip(names, ROWS, strict=False)]
    clean = read(save(tmp_path / "clean.csv", rows))
    with pytest.warns(InputWarning, match="set `encoding`"):
        assert read(save(tmp_path / "calls.csv", rows, encoding=encoding)) == clean


def test_the_encoding_can_be_given(tmp_path):
    path = save(tmp_path / "calls.csv", [["Łódź", *ROWS[0][1:]]], encoding="iso8859-2")
    assert read(path, encoding="iso8859-2")[0] == ("Łódź",)


def test_a_workbook_with_a_cover_sheet(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Read me"])
    sheet = workbook.create_sheet("March")
    for row in [["Plan"], [], HEADER, *changed(AMOUNTS, float, dated(lambda moment: moment))]:
        sheet.append([None, *row])
    workbook.save(tmp_path / "calls.xlsx")
    assert read(tmp_path / "calls.xlsx") == read(CLEAN)
    workbook.copy_worksheet(sheet)
    workbook.save(tmp_path / "calls.xlsx")
    with pytest.raises(InputError, match="set `sheet`"):
        read(tmp_path / "calls.xlsx")
    assert read(tmp_path / "calls.xlsx", sheet="March") == read(CLEAN)


def test_spreadsheet_serial_numbers_are_dates(tmp_path):
    rows = dated(lambda moment: f"{(moment - datetime(1899, 12, 30)) / timedelta(days=1):.5f}")
    with pytest.warns(InputWarning, match="Excel dates"):
        assert read(save(tmp_path / "calls.csv", rows)) == read(CLEAN)


@pytest.mark.parametrize(
    ("lines", "option", "field", "value"),
    [
        ("a;99;03/04/2025 08:00;04/04/2025 08:00;0", {"date_order": "dmy"}, "handling", 96),
        ("a;99;15/01/24 00:00;15/01/24 12:00;0", {"date_order": "DMY"}, "handling", 48),
        ("a;99;0;8;1.000", {"decimal": ","}, "template_position", 20),
        (
            "a;99;2025-01-01T08:00Z;2025-01-01 12:00;0",
            {"timezone": "Europe/Madrid"},
            "handling",
            12,
        ),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(write, lines, option, field, value):
    path = write(f"vessel;length_m;eta;etd;position_m\n{lines}")
    with pytest.raises(InputError, match=f"`{next(iter(option))}`"):
        read(path)
    assert make(calls=path, step_h=0.25, **option).simulation.terminal(0).calls[field] == value


@pytest.mark.parametrize(
    ("cell", "problem"),
    [
        ("2205-03-10 08:00", "more than 30 years"),
        ("1205-03-10 08:00", "mistyped year"),
        ("9999-12-31 24:00", "out of range"),
        ("08:00", "lacks its day"),
        ("2025-03-10 08:00 IST", "unclear time zone"),
        ("2025-02-30 08:00", "a day that its month lacks"),
        ("soon", "should be hours, or a date"),
    ],
)
def test_a_wrong_date_is_blamed_on_its_own_row(tmp_path, cell, problem):
    rows = [ROWS[0], [*ROWS[1][:2], cell, *ROWS[1][3:]], *ROWS[2:]]
    with pytest.raises(InputError, match=problem) as caught:
        read(save(tmp_path / "calls.csv", rows))
    [line] = str(caught.value).splitlines()
    assert f"calls.csv, row 3, column eta: '{cell}'" in line


def test_a_stray_quote_does_not_swallow_rows(write):
    path = write('vessel,length_m,eta,etd,note\na,99,0,8,"urgent\nb,99,20,30,\nc,99,40,50,')
    with pytest.raises(InputError, match=r"row 2: .* is a quote not closed"):
        read(path)


def test_a_header_that_says_utc_is_believed(write):
    path = write("vessel,length_m,ETA (UTC),ETD (local)\na,99,2025-01-01 08:00,2025-01-01 20:00")
    with pytest.raises(InputError, match="set `timezone`"):
        read(path)
    [call] = make(calls=path, timezone="Asia/Shanghai").simulation.terminal(0).calls
    assert (call["eta"], call["handling"]) == (4, 1)


def test_a_slip_in_a_template_is_not_a_week_long_stay(write):
    with pytest.raises(InputError, match="is not after eta"):
        read(write("vessel,length_m,eta,etd\na,99,Mon 18:00,Mon 08:00"), "template")


def test_damaged_files_and_files_past_the_limits_are_refused(tmp_path, monkeypatch):
    (tmp_path / "stray.csv").write_bytes(CLEAN.read_bytes() + "é é é".encode() + b"\xff")
    with pytest.raises(InputError, match="line 14: not utf-8"):
        read(tmp_path / "stray.csv")
    with zipfile.ZipFile(tmp_path / "calls.xlsx", "w") as archive:
        archive.writestr("nothing", "")
    with pytest.raises(InputError, match="not a readable xlsx"):
        read(tmp_path / "calls.xlsx")
    monkeypatch.setattr(formats, "MAX_ROWS", 5)
    with pytest.raises(InputError, match="more rows than the limit"):
        read(CLEAN)
    monkeypatch.setattr(text, "MAX_BYTES", 5)
    with pytest.raises(InputError, match="larger than the limit"):
        read(CLEAN)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.filterwarnings("ignore::berth_env.InputWarning")
def test_a_config_file_gets_the_same_care(tmp_path, encoding):
    path = tmp_path / "port.toml"
    path.write_bytes('# Bahía\r\nversion = "1"\r\nQuay_M =\xa0900\r\n'.encode(encoding))
    assert load_config(path).quay_m == 900


def test_cells_of_elapsed_hours_are_read_by_the_oldest_openpyxl_that_is_allowed(tmp_path):
    [requirement] = [line for line in requires("berth-env") if line.startswith("openpyxl")]
    assert ">=3.1.5" in requirement  # before it, a read-only sheet gives such cells as dates
    book = openpyxl.Workbook()
    book.active.append(["vessel", "length_m", "eta", "etd"])
    book.active.append(["only", 100, timedelta(hours=28), timedelta(hours=40)])
    book.save(tmp_path / "calls.xlsx")
    [call] = make(calls=tmp_path / "calls.xlsx").simulation.terminal(0).calls
    assert (call["eta"], call["template_end"]) == (7, 10)
