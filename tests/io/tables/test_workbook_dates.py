import pytest

import multiherd as mh

openpyxl = pytest.importorskip("openpyxl")
pytest.importorskip("python_calamine")


def test_a_number_too_large_for_its_date_format():
    """python-calamine 0.4 panics on these cells, so this guards its lower bound."""
    book = openpyxl.Workbook()
    book.active.append(["date", "AAA", "BBB"])
    for day in range(6, 11):
        book.active.append([20200100 + day, 100 + day % 2, 50 + day % 3])
        book.active.cell(book.active.max_row, 1).number_format = "yyyy-mm-dd"
    book.save("prices.xlsx")
    assert str(mh.read_prices("prices.xlsx")["day"].values[-1]).startswith("2020-01-10")
