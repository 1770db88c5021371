import re

import numpy as np
import pandas as pd
import pytest

from snowchain.report.drawing import in_reading_order, literal, new_figure, whole_years
from snowchain.report.page import Page

MARK = "\u200e"


def test_a_small_p_value_is_never_written_as_zero():
    page = Page("Tests")
    page.table(pd.DataFrame({"p": [0.0004, 0.0312, np.nan], "z": 0.0004}), digits=1, p_values=["p"])
    cells = re.findall('<td class="number">(.*?)<', page.render([], ""))
    assert cells == ["&lt; 0.001", "0.0", "0.031", "0.0", "–", "0.0"]


@pytest.mark.parametrize("years", [[2020], [2019, 2020], [1391, 1394], [1951, 2020]])
def test_an_axis_of_years_shows_whole_years(years):
    _, axes = new_figure()
    axes.plot(years, years)
    whole_years(axes.xaxis)
    low, high = axes.get_xlim()
    shown = [each for each in axes.get_xticklabels() if low <= each.get_position()[0] <= high]
    assert shown
    assert all(int(each.get_text()) == each.get_position()[0] for each in shown)


def test_an_arrow_between_persian_names_keeps_its_direction():
    page = Page("Pairs")
    page.heading("سقز → بانه")
    ordered = f"{MARK}سقز{MARK} → {MARK}بانه"
    assert ordered in page.render([], "")
    assert literal("سقز → بانه") == ordered


def test_a_code_stays_with_its_own_persian_name():
    assert in_reading_order("1 (سقز), 2 (Ilam)") == f"{MARK}1 (سقز){MARK}, {MARK}2 (Ilam)"


@pytest.mark.parametrize("text", ["A → B, C", "سد کرج (۲)"])
def test_other_text_is_left_alone(text):
    assert in_reading_order(text) == text
