import pytest

import multiherd as mh

openpyxl = pytest.importorskip("openpyxl")
pytest.importorskip("python_calamine")


def test_a_number_too_large_for_its_date_format():
    book = openpyxl.Workbook()
    book.active.append(["date", "AAA", "BBB"])
    for day in range(6, 11):
        book.active.append([20200100 + day, 100 + day % 2, 50 + day % 3])
        book.active.cell(book.active.max_row, 1).number_format = "yyyy-mm-dd"
    book.save("prices.xlsx")
    assert str(mh.read_prices("prices.xlsx")["day"].values[-1]).startswith("2020-01-10")


@pytest.mark.parametrize(("value", "form"), [(-1e12, "yyyy-mm-dd"), (1e12, "[h]:mm:ss")])
def test_a_cell_that_calamine_fails_on_gives_a_message(value, form):
    book = openpyxl.Workbook()
    book.active["A1"] = value
    book.active["A1"].number_format = form
    book.save("prices.xlsx")
    with pytest.raises(mh.InputError, match="formatted as a date or duration"):
        mh.read_prices("prices.xlsx")
