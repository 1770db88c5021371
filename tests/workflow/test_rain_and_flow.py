"""An option for the rain file does not change the flow file, nor the other way."""

import pytest

from snowchain.errors import InputError, collect_warnings
from snowchain.workflow.rain_and_flow import read_rain_and_flow

SHEET = "year,Oct,Nov,Dec,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep\n2001,1,1,1,1,1,1,1,99,1,1,1,1\n"
ROWS = "year,month,A\n" + "".join(f"2001,{n},{99 if n == 5 else 1}\n" for n in range(1, 13))


@pytest.fixture
def read(tmp_path):
    def both(rain, flow, **keys):
        paths = tmp_path / "rain.csv", tmp_path / "flow.csv"
        for path, text in zip(paths, (rain, flow), strict=True):
            path.write_text(text)
        with collect_warnings() as warnings:
            tables = read_rain_and_flow(*paths, keys)
        return tables, " ".join(warnings)

    return both


@pytest.mark.parametrize(
    ("rain", "flow", "keys", "years"),
    [
        (ROWS, SHEET, {"water_year": "start"}, [2001, 2002]),
        (SHEET, ROWS, {"water_year": "start"}, [2002, 2001]),
        (SHEET, SHEET, {"water_year": "start"}, [2002, 2002]),
        (SHEET, SHEET, {"water_year": "start", "flow_water_year": "end"}, [2002, 2001]),
        (SHEET, SHEET, {"rain_water_year": "end", "flow_water_year": "start"}, [2001, 2002]),
    ],
)
def test_a_water_year_moves_only_the_file_that_it_is_for(read, rain, flow, keys, years):
    tables, _ = read(rain, flow, **keys)
    assert [table.monthly().iloc[:, 0].idxmax() for table in tables] == [(y, 5) for y in years]


def test_an_option_for_one_file_does_not_answer_for_the_other(read):
    with pytest.raises(InputError, match=r"flow\.csv"):
        read(SHEET, SHEET, rain_water_year="start")


def test_a_decimal_comma_goes_to_the_file_that_leaves_it_open(read):
    rain, flow = "month;A\n2001-01;1,250\n2001-02;2,500\n", "month,A\n2001-01,1.25\n2001-02,2.5\n"
    tables, warnings = read(rain, flow, decimal="comma")
    assert [table.monthly()["A"].tolist() for table in tables] == [[1.25, 2.5]] * 2
    assert "both" not in warnings


def test_a_code_that_is_in_both_files_draws_a_warning(read):
    tables, warnings = read(ROWS, ROWS, missing=("99",))
    assert [table.monthly()["A"].count() for table in tables] == [11, 11]
    assert "--rain-missing or --flow-missing" in warnings
    tables, warnings = read(ROWS, ROWS, rain_missing=("99",))
    assert [table.monthly()["A"].count() for table in tables] == [11, 12]
    assert "--rain-missing" not in warnings


def test_a_remedy_for_the_flow_file_names_its_own_flag(read):
    with pytest.raises(InputError, match="--flow-element"):
        read(ROWS, "month,tmax,tmin\n2001-01,1,2\n2001-02,1,2\n")
