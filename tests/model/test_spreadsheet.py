import pytest

from stream.model.spreadsheet import safe_cell


@pytest.mark.parametrize("cell", ["=1+1", " @A1", "-2+3", "+1", "\t=1"])
@pytest.mark.parametrize("is_users_text", [True, False])
def test_no_column_runs_as_a_formula(cell, is_users_text):
    assert safe_cell(cell, is_users_text) == f"'{cell}"


@pytest.mark.parametrize("cell", ["-12.50", "0.10", "2025-07-01"])
def test_a_figure_is_text_only_where_a_user_typed_it(cell):
    assert (safe_cell(cell, False), safe_cell(cell, True)) == (cell, f"'{cell}")
