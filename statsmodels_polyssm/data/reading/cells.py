"""Reading a column's cells as numbers, however a vendor or a spreadsheet spelled them.

A *unit* is a currency or percent sign in a cell, or "" if it has none.
"""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array
from ..time.dates import name_row
from .containers import is_real

_BLANKS = {"", "nan", "na", "n/a", "#n/a", "null", "none", "<na>", "nat"}
_UNIT = re.compile(r"%|[a-z]{0,2}\$|[¢-¥\u20a0-\u20bf円元]|\b(?:usd|eur|gbp|jpy|chf)\b")
_MINUS_SIGN = "\u2212"
_GROUPING_SPACE = r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))"  # as in 1 234 or 1'234
_SPACE_AFTER_SIGN = r"(?<=^[+-]) +"
_IN_BRACKETS = r"^\((.*)\)$"  # how accountants write a negative number

# A number with a decimal comma, or with a decimal point. The other mark may group its digits.
_EXPONENT = r"(e[+-]?\d+)?"
_DECIMAL_COMMA = re.compile(rf"[+-]?(\d+|[1-9]\d{{0,2}}(\.\d{{3}})+)(,\d+)?{_EXPONENT}")
_DECIMAL_POINT = re.compile(
    rf"[+-]?(inf|((\d+|[1-9]\d{{0,2}}(,\d\d\d?)*,\d{{3}})(\.\d*)?|\.\d+){_EXPONENT})"
)
_CURRENCIES_WITH_POINT = {"$", "£", "¥"}  # in "$1,234" the comma marks thousands

_SEPARATOR_WITHIN = r"\S[;\t|]\S"
_ABBREVIATED = r"(?i)[\d.,]+ ?[kmb]"  # as in 1.5M


class ParsedColumn(NamedTuple):
    """A column's numbers, and the unit that they carried."""

    values: Array  # (rows,)
    unit: str = ""


def _number_and_unit(cell: str) -> tuple[str, str]:
    """Split text into its number and its unit: "($1 234)" gives "-1234" and "$"."""
    text = unicodedata.normalize("NFKC", cell).strip().lower().replace(_MINUS_SIGN, "-")
    found = _UNIT.search(text)
    unit = found[0] if found else ""
    text = _UNIT.sub("", text, count=1).strip()
    text = re.sub(f"{_GROUPING_SPACE}|{_SPACE_AFTER_SIGN}", "", text)
    text = re.sub(_IN_BRACKETS, r"-\1", text)
    return text, unit


def is_blank(cell: object) -> bool:
    """Tell whether a cell marks a gap."""
    if isinstance(cell, str):
        return cell.strip().lower() in _BLANKS
    # For a cell that holds a list, isna returns an array.
    return cell is np.ma.masked or pd.isna(cell) is True


def is_number(cell: object) -> bool:
    """Tell whether a cell holds a number, in any spelling."""
    if isinstance(cell, str):
        text, _ = _number_and_unit(cell)
        return bool(_DECIMAL_POINT.fullmatch(text) or _DECIMAL_COMMA.fullmatch(text))
    return (is_real(cell) or isinstance(cell, np.bool_)) and not is_blank(cell)


def _remedy_for(cell: str) -> str:
    """Say what to do about text that cannot be read, by its likely cause."""
    if cell.strip() == ".":
        return 'If it marks a gap, read the file with read_csv(..., na_values=".").'
    if re.search(_SEPARATOR_WITHIN, cell):
        return "If the file's columns were not split, pass its separator as read_csv(..., sep=...)."
    if is_number(cell) and "," not in cell:
        return 'If the dots mark thousands, read the file with read_csv(..., thousands=".").'
    if is_number(cell):
        return (
            "The comma may mark decimals or thousands: read the file with "
            'read_csv(..., decimal=",") or read_csv(..., thousands=","), or use .str.replace.'
        )
    if re.fullmatch(_ABBREVIATED, cell.strip()):
        return "Write it out in digits."
    return "Correct it or, if it marks a gap, use read_csv(..., na_values=[...])."


def _unreadable_error(cell: object, row: int, index: pd.Index, what: str) -> Exception:
    holds = f"In {what}, {name_row(index, row)} holds {cell!r}"
    if isinstance(cell, str):
        return ValueError(f"{holds}, which cannot be read as a number. {_remedy_for(cell)}")
    return TypeError(f"{holds}, which is not a real number. Pass numbers only.")


def _decimal_mark(texts: dict[int, str], units: dict[int, str]) -> str | None:
    """Return "." or ",", or None if both or neither suit the whole column.

    ``texts`` has the rows whose number is text, and ``units`` all rows with a number.
    """
    suits_point = all(_DECIMAL_POINT.fullmatch(text) for text in texts.values())
    if suits_point and _CURRENCIES_WITH_POINT.intersection(units.values()):
        return "."
    has_comma = any("," in text for text in texts.values())
    is_all_text = len(texts) == len(units)
    suits_comma = (
        has_comma and is_all_text and all(_DECIMAL_COMMA.fullmatch(text) for text in texts.values())
    )
    if suits_point == suits_comma:
        return None
    return "." if suits_point else ","


def _as_float(text: str, decimal_mark: str) -> float:
    if decimal_mark == ",":
        return float(text.replace(".", "").replace(",", "."))
    return float(text.replace(",", ""))


def _common_unit(units: dict[int, str], cells: list[object], index: pd.Index, what: str) -> str:
    """Return the one unit of some rows. A currency may be left out in a row, but "%" may not."""
    first_rows: dict[str, int] = {}
    for row, unit in units.items():
        first_rows.setdefault(unit, row)
    written = [unit for unit in first_rows if unit]
    if len(written) > 1 or ("%" in first_rows and "" in first_rows):
        first, second = sorted(first_rows.values())[-2:]
        raise ValueError(
            f"In {what}, {name_row(index, first)} holds {cells[first]!r} but "
            f"{name_row(index, second)} holds {cells[second]!r}. Give all values in one unit."
        )
    return written[0] if written else ""


def _from_objects(cells: list[object], index: pd.Index, what: str) -> ParsedColumn:
    """Read cells of any type. Text comes last, since only the whole column shows its spelling."""
    values = np.full(len(cells), np.nan)
    texts: dict[int, str] = {}
    units: dict[int, str] = {}
    for row, cell in enumerate(cells):
        if is_blank(cell):
            continue
        if not is_number(cell):
            raise _unreadable_error(cell, row, index, what)
        if isinstance(cell, str):
            texts[row], units[row] = _number_and_unit(cell)
        else:
            values[row] = cell
            units[row] = ""

    decimal_mark = _decimal_mark(texts, units)
    if decimal_mark is None:
        rows_with_comma = [row for row, text in texts.items() if "," in text]
        row_with_most_dots = max(texts, key=lambda row: texts[row].count("."))
        row = rows_with_comma[0] if rows_with_comma else row_with_most_dots
        raise _unreadable_error(cells[row], row, index, what)
    for row, text in texts.items():
        values[row] = _as_float(text, decimal_mark)

    # Zero is the same in any unit.
    nonzero_units = {row: unit for row, unit in units.items() if values[row] != 0}
    return ParsedColumn(values, _common_unit(nonzero_units, cells, index, what))


def read_cells(column: pd.Series, index: pd.Index, what: str) -> ParsedColumn:
    """Return a copy of the column as floats, with NaN for gaps. Messages name rows by ``index``."""
    if column.dtype.kind in "fiub":
        parsed = ParsedColumn(column.to_numpy(dtype=float, na_value=np.nan, copy=True))
    else:
        parsed = _from_objects(column.tolist(), index, what)
    infinite = np.isinf(parsed.values)
    if infinite.any():
        raise ValueError(
            f"In {what}, {name_row(index, int(np.argmax(infinite)))} is infinite. Correct it, or "
            "set it to NaN to treat it as missing. A price of zero gives such a return."
        )
    return parsed
