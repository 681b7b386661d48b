"""Tables of anyone's making."""

import io
from datetime import datetime

import pytest
from openpyxl import Workbook

import prandial
from prandial.errors import InputError, PrandialWarning

pytestmark = pytest.mark.filterwarnings("error")


def rows(table):
    return [[time.isoformat(), *rest] for time, *rest in table.fillna(-1).itertuples(index=False)]


def workbook(**sheets):
    book, out = Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        for line in lines:
            sheet.append(line)
    book.save(out)
    return out.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        "time,glucose\n2024-01-31 07:04,108",
        '"","id","time","gl"\n"1","Subject 1",2024-01-31 07:04:00,108',
        "Datum;Uhrzeit;Gewebeglukose [mg/dl]\n31.01.2024;07:04 Uhr;108,0",
        "Date,Heure,Glycémie (mg/dL)\n31 janv. 2024,7h04,108",
        "Date\tTime\tSG\tGlucose trend\nWed 31 Jan 2024\t7:04 AM\t108\t2",
        "Date,CGM (mg / dl),CBG (mg / dl)\n2024年1月31日 上午7:04,108,",
        "Glucose (mg/dL),Glucose (mmol/L),Recorded\n108,6.0,x\n".replace(
            "Recorded", "Start time"
        ).replace("x", "07:04 31/01/2024"),
        "date,time,glucose mg/dL\n2024-01-31 00:00:00,07:04:00,108",
    ],
)
def test_usual_names_and_spellings(read, text):
    assert rows(read(text).glucose[["time", "glucose_mgdl"]]) == [["2024-01-31T07:04:00", 108]]


@pytest.mark.parametrize("stamp", ["1706684640", "1706684640000"])
def test_seconds_since_1970_are_utc(read, stamp):
    glucose = read(f"ts,sgv\n{stamp},108", tz="Asia/Tokyo").glucose
    assert glucose["time"][0].isoformat() == "2024-01-31T16:04:00+09:00"


def test_with_no_unit_small_values_are_mmol_and_that_is_said(read):
    with pytest.warns(PrandialWarning, match="the values are mmol/L"):
        assert read("time,gl\n2024-01-31 07:04,5").trace.mgdl.tolist() == pytest.approx([90.08])


PEOPLE = """id,time,gl
007,2024-01-31 07:04,100
7,2024-01-31 07:04,150
007,2024-01-31 07:09,NA
007,2024-01-31 07:14,110
"""


def test_several_people(file, read, look):
    found = {one.participant: one.trace.mgdl.tolist() for one in prandial.read_all(file(PEOPLE))}
    assert found == {"007": [100, 110], "7": [150]}
    assert read(PEOPLE, participant="7").trace.mgdl.tolist() == [150]
    assert [one["readings"] for one in look(PEOPLE)["participants"]] == [2, 1]
    with pytest.raises(InputError, match=r"several participants.*--participant"):
        read(PEOPLE)
    with pytest.raises(InputError, match="none has the ID '8'"):
        read(PEOPLE, participant="8")


def test_an_id_that_numbers_the_rows_is_no_person(read):
    text = "ID,time,gl\n" + "".join(f"{n},2024-01-31 07:{n}0,100\n" for n in range(5))
    assert len(read(text).glucose) == 5


DIARY = """date,time,time_begin,logged_food,amount,calorie,total_carb
2020-03-03,18:00,2020-03-03 18:05:00,=toast,2,200,20
2020-03-03,18:00,2020-03-03 18:05:00,egg,1,70,0
2020-03-03,18:00,2020-03-03 18:05:00,jam,1,80,20
03/04/2020,7 am,,soup,1,,
"""


def test_a_diary(read, look):
    assert rows(read(DIARY).meals) == [
        ["2020-03-03T18:05:00", 20, "=toast"],
        ["2020-03-03T18:05:00", 20, "jam"],
        ["2020-03-04T07:00:00", -1, "soup"],  # the order that the other dates bear out
    ]
    assert look(DIARY)["left_out"] == {"carbohydrate entries of 0 g": 1}


def test_options_name_the_columns(read):
    headless = DIARY.partition("\n")[2].replace("7 am,,", "7 am,2020-03-04 07:00,")
    with pytest.raises(InputError, match="--time-column"):
        read(headless)
    assert read(headless, time_column=3, carbs_column=7, label_column=4).meals.equals(
        read(DIARY).meals
    )
    odd = "Study 4\nwann,x,y\n2024-01-31 07:04,5,108\n"
    assert read(odd, time_column="Wann", glucose_column="y").trace.mgdl.tolist() == [108]
    assert read(odd, time_column=1, glucose_column=3).trace.mgdl.tolist() == [108]


def test_a_code_page_that_cannot_be_guessed_can_be_named(read):
    content = "time,food\n2024-01-31 07:04,каша".encode("cp1251")
    with pytest.raises(InputError, match="--encoding"):
        read(content)
    assert read(content, encoding="cp1251").meals["label"].tolist() == ["каша"]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("time,x\n2024-01-31 07:04,5", {}, "--glucose-column or --carbs-column"),
        ("x,glucose\n2024-01-31 07:04,5", {}, "--time-column"),
        ("time,glucose\n07:04,100", {}, "--date-column"),
        ("time,glucose\n2024-01-31 07:04,5", {"glucose_column": "z"}, "no column named 'z'"),
        ("2024-01-31 07:04,5", {"time_column": 1, "glucose_column": 3}, "no column 3"),
        (
            "time,Libre glucose,Dexcom glucose\n2024-01-31 07:04,99,98",
            {},
            "2 and 3.*--glucose-column",
        ),
        ("time,glucose\n2024-01-31 07:04,good", {}, "not a number"),
        ("time,carbs\n01/02/2024 07:04,5\n02/02/2024 07:04,5", {}, "ambiguous.*--date-order"),
        ("id,time,gl\na,2024-01-31 07:04,99\n,2024-01-31 07:09,99", {}, "line 3: id is empty"),
        ("time,gl\n2024-01-31 07:04Z,99\n2024-01-31 07:09,99", {}, "--tz"),
        ("Dear diary", {}, "no known export"),
        ('[{"a": 1}]', {}, "JSON, and has no records"),
        ('[{"sgv": 1', {}, "JSON is malformed or cut short"),
        ("<html><body/></html>", {}, "web page"),
        (b"%PDF-1.4", {}, "a PDF"),
        (b"PK\x03\x04\x14\0", {}, "damaged"),
        ("x", {"unit": "furlongs"}, "--unit takes"),
        ("x", {"encoding": "hex"}, "unknown encoding"),
    ],
)
def test_a_refusal_names_the_cause_and_the_option(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_a_workbook_with_readings_and_a_diary_on_sheets_of_their_own(read):
    at = datetime(2024, 1, 31, 7, 3, 59, 999_600)
    readings, diary = (
        [["Time", "Glucose (mg/dL)"], [at, 108]],
        [["Date", "Time", "Carbs"], [at.date(), at.time(), 30]],
    )
    recording = read(workbook(notes=[["See the protocol"]], cgm=readings, diary=diary))
    assert rows(recording.meals) == [["2024-01-31T07:04:00", 30, ""]]
    assert recording.glucose["time"].equals(recording.meals["time"])

    two = workbook(anna=readings, ben=[readings[0], [at, 200]])
    with pytest.raises(InputError, match=r"different people.*--sheet"):
        read(two)
    assert (
        read(two, sheet="Ben").trace.mgdl.tolist()
        == read(two, sheet="2").trace.mgdl.tolist()
        == [200]
    )


def test_a_workbook_in_which_excel_swapped_some_dates_is_refused(read):
    swapped = [[datetime(2024, 12, 1, 7, minute), 100] for minute in range(12)]  # 12 January
    with pytest.raises(InputError, match="swapped day and month"):
        read(workbook(cgm=[["time", "gl"], *swapped, ["13/01/2024 07:00", 100]]))
