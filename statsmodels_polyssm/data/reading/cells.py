"""Reading a column's cells as numbers, however a vendor or a spreadsheet spelled them."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array
from ..time.dates import where
from .containers import is_real

_BLANKS = {"", "nan", "na", "n/a", "#n/a", "null", "none", "<na>", "nat"}
_SIGN = re.compile(r"%|[a-z]{0,2}\$|[¢-¥\u20a0-\u20bf円元]|\b(?:usd|eur|gbp|jpy|chf)\b")
_EXPONENT = r"(e[+-]?\d+)?"
# A number with a decimal point, or with a decimal comma. The other mark may group its digits.
_COMMA = re.compile(rf"[+-]?(\d+|[1-9]\d{{0,2}}(\.\d{{3}})+)(,\d+)?{_EXPONENT}")
_POINT = re.compile(
    rf"[+-]?(inf|((\d+|[1-9]\d{{0,2}}(,\d\d\d?)*,\d{{3}})(\.\d*)?|\.\d+){_EXPONENT})"
)


class ParsedColumn(NamedTuple):
    """A column's numbers, and the currency or percent sign that they carried."""

    values: Array
    sign: str = ""


def _bare(cell: str) -> tuple[str, str]:
    """Split text into its digits and its sign of a unit."""
    text = unicodedata.normalize("NFKC", cell).strip().lower().replace("\u2212", "-")
    signs = _SIGN.findall(text)
    text = _SIGN.sub("", text, 1).strip()
    text = re.sub(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))|(?<=^[+-]) +", "", text)
    return re.sub(r"^\((.*)\)$", r"-\1", text), signs[0] if signs else ""


def is_blank(cell: object) -> bool:
    """Tell whether a cell marks a gap."""
    if isinstance(cell, str):
        return cell.strip().lower() in _BLANKS
    return cell is np.ma.masked or pd.isna(cell) is True


def is_number(cell: object) -> bool:
    """Tell whether a cell holds a number, in any spelling."""
    if isinstance(cell, str):
        return bool(_POINT.fullmatch(text := _bare(cell)[0]) or _COMMA.fullmatch(text))
    return (is_real(cell) or isinstance(cell, np.bool_)) and not is_blank(cell)


def _refusal(cell: object, place: str) -> Exception:
    if not isinstance(cell, str):
        return TypeError(f"{place} holds {cell!r}, which is not a real number. Pass numbers only.")
    remedy = "Correct it or, if it marks a gap, use read_csv(..., na_values=[...])."
    if cell.strip() == ".":
        remedy = 'If it marks a gap, read the file with read_csv(..., na_values=".").'
    elif re.search(r"\S[;\t|]\S", cell):
        remedy = (
            "If the file's columns were not split, pass its separator as read_csv(..., sep=...)."
        )
    elif is_number(cell):
        remedy = (
            "The comma may mark decimals or thousands: read the file with "
            'read_csv(..., decimal=",") or read_csv(..., thousands=","), or use .str.replace.'
        )
    elif re.fullmatch(r"(?i)[\d.,]+ ?[kmb]", cell.strip()):
        remedy = "Write it out in digits."
    return ValueError(f"{place} holds {cell!r}, which cannot be read as a number. {remedy}")


def _from_objects(cells: list[object], index: pd.Index, what: str) -> ParsedColumn:
    values, texts, signs = np.full(len(cells), np.nan), {}, {}
    for row, cell in enumerate(cells):
        if is_blank(cell):
            continue
        if not is_number(cell):
            raise _refusal(cell, f"In {what}, {where(index, row)}")
        if isinstance(cell, str):
            texts[row], signs[row] = _bare(cell)
        else:
            values[row], signs[row] = cell, ""
    commas = [row for row, text in texts.items() if "," in text]
    point, comma = (all(map(each.fullmatch, texts.values())) for each in (_POINT, _COMMA))
    grouped = point and {"$", "£", "¥"} & {*signs.values()}  # as these currencies are written
    comma = comma and bool(commas) and len(texts) == len(signs) and not grouped
    if point == comma:
        raise _refusal(cells[commas[0]], f"In {what}, {where(index, commas[0])}")
    for row, text in texts.items():
        values[row] = text.replace(".", "").replace(",", ".") if comma else text.replace(",", "")
    used = {sign: row for row, sign in reversed(signs.items()) if values[row]}
    if len(used.keys() - {""}) > 1 or {"%", ""} <= used.keys():
        first, second = sorted(used.values())[-2:]
        raise ValueError(
            f"In {what}, {where(index, first)} holds {cells[first]!r} but {where(index, second)} "
            f"holds {cells[second]!r}. Give all values in one unit."
        )
    return ParsedColumn(values, max(used, default=""))


def read_cells(column: pd.Series, index: pd.Index, what: str) -> ParsedColumn:
    """Return a copy of the column as floats, with NaN for gaps."""
    if column.dtype.kind in "fiub":
        cells = ParsedColumn(column.to_numpy(dtype=float, na_value=np.nan, copy=True))
    else:
        cells = _from_objects(column.tolist(), index, what)
    if (infinite := np.isinf(cells.values)).any():
        raise ValueError(
            f"In {what}, {where(index, int(np.argmax(infinite)))} is infinite. Correct it, or set "
            "it to NaN to treat it as missing. A price of zero gives such a return."
        )
    return cells
