"""Code refers to a determinant by its constant. Only its declaration and rates spell its name."""

import ast
import json
from pathlib import Path

from stream.model.determinants.registry import DETERMINANTS
from tests.model import names_table

ROOT = Path(__file__).parents[2]
DECLARATIONS = "stream/model/determinants/registry.py"
CORE = (
    *("stream/ledger/", "stream/tariff/"),
    *("stream/model/decode_rate.py", "stream/model/determinants/"),
)
IN_THE_CORE = {
    # A reading's field.
    ("stream/ledger/inbox.py", "kwh"),
    ("stream/ledger/metering/decoding.py", "kwh"),
    # The field of a time-of-use rule, and of a stored row.
    ("stream/ledger/rating/charges.py", "days"),
    ("stream/ledger/upgrades/format_1.py", "days"),
    # A line's code.
    ("stream/tariff/rates.py", "demand_curve_reserve"),
}
COMMAND_COLUMNS = {"cost_usd", "nypa_kwh", "nypa_demand_kw"}
"""Of `explain`, `compare` and the exports, which have no schema."""


def literals():
    found = set()
    for path in (ROOT / "stream").rglob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text()))
        texts = {node.value for node in nodes if isinstance(node, ast.Constant)}
        found |= {(path.relative_to(ROOT).as_posix(), name) for name in texts & set(DETERMINANTS)}
    return found


def public_fields():
    fields = set()

    def note(part):
        fields.update(part.get("properties", ()))
        return part

    for path in (ROOT / "schemas").glob("*.json"):
        json.loads(path.read_text(), object_hook=note)
    return fields


def test_a_name_is_spelt_only_where_it_is_declared_or_is_a_public_field():
    found, fields = literals(), public_fields() | COMMAND_COLUMNS
    assert {name for path, name in found if path == DECLARATIONS} == set(DETERMINANTS)
    strays = {
        (path, name)
        for path, name in found
        if path != DECLARATIONS and not path.startswith("stream/tariff/rge_")
        if path.startswith(CORE) or name not in fields
    }
    assert not strays - IN_THE_CORE


def test_the_docs_list_the_names_as_they_are_declared():
    assert names_table.PAGE.read_text() == names_table.page_as_declared()
