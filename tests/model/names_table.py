"""The table of names in docs/rates.md. `python -m tests.model.names_table` writes it."""

import re

from stream.model.determinants.kinds import Determinant, Term
from stream.model.determinants.registry import DETERMINANTS
from tests.support import ROOT

PAGE = ROOT / "docs" / "rates.md"
HEAD = "| Name | Unit | Value | Needs |\n|---|---|---|---|\n"


def row(declared: Determinant):
    terms = [part for part in declared.needs() if isinstance(part, Term)]
    markets = (part for part in declared.needs() if part not in terms)
    needs = [source.about for part in markets for source in part.sources]
    needs += (term.asks_for for term in terms)
    needs += [f'`per = "{declared.per}"`'] if declared.per else []
    cells = (
        f"`{declared.name}`",
        declared.unit.name,
        declared.about,
        ", ".join(dict.fromkeys(needs)),
    )
    return f"| {' | '.join(cells)} |\n"


def page_as_declared():
    rows = "".join(row(declared) for declared in DETERMINANTS.values() if declared.is_offered)
    before, after = PAGE.read_text().split(HEAD)
    return before + HEAD + rows + re.sub(r"\A(\|.*\n)*", "", after)


if __name__ == "__main__":
    PAGE.write_text(page_as_declared())
