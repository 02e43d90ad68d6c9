"""Numbers as they are typed and exported in any country."""

import re
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gnsscore.dataset import Floats
from gnsscore.errors import FormatError

_MISSING = ("", "-", "--", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "#н/д")
_NUMBER = re.compile(r"([-+]?)([\d.,]*\d[\d.,]*)(?:[ed]([-+]?\d+))?(-?)")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a thousand, or one and a bit
_WHICH_MARK = "may have a decimal or a thousands mark: save the table with decimal points"


def cell_error(path: str | Path, column: pd.Series, row: int, reason: str) -> FormatError:
    """The error about one cell of a table, which a text file names by its line."""
    cell = f"{str(column.iloc[row])[:40]!r} under {column.name!r}"
    if "separator" in column.attrs:
        return FormatError(path, f"{cell} {reason}", int(column.index[row]))
    return FormatError(path, f"{cell}, in row {row + 1}, {reason}")


def distinct_cells(column: pd.Series) -> tuple[NDArray[np.intp], list[str]]:
    """For each row an index into the column's distinct texts, and those, in their plain Unicode form."""
    codes, cells = pd.factorize(column, use_na_sentinel=False)
    texts = (cell.decode(errors="replace") if isinstance(cell, bytes) else cell for cell in cells.tolist())
    return codes, [unicodedata.normalize("NFKC", str(text)).strip() for text in texts]


def read_numbers(column: pd.Series, path: str | Path) -> Floats:
    """A column of cells as finite numbers, NaN where missing. Any other cell raises a FormatError."""
    if column.dtype.kind in "fiu":
        values = column.to_numpy(float, na_value=np.nan)
    else:
        _refuse_thousands_points(column, path)
        values = _plain_numbers(column)
        if values is None:
            values = _spelled_numbers(column, path)
        _refuse_cut(column, path)
    if np.isinf(values).any():
        raise cell_error(path, column, int(np.isinf(values).argmax()), "is not a finite number")
    return values


def _refuse_thousands_points(column: pd.Series, path: str | Path) -> None:
    """Where other columns have decimal commas, 1.260 may be a thousand, unless its own column tells."""
    if not column.attrs.get("decimal_comma"):
        return
    either = column.str.fullmatch(f"[-+]?{_EITHER.pattern}").to_numpy(bool)
    if not column[~either].str.contains("[.,]").any():
        pointed = either & column.str.contains(".", regex=False).to_numpy(bool)
        if pointed.any():
            raise cell_error(path, column, int(pointed.argmax()), _WHICH_MARK)


def _plain_numbers(column: pd.Series) -> Floats | None:
    """The quick way: one decimal mark throughout, and nothing else but digits, signs and exponents."""
    try:
        texts = pa.array(column, pa.string())
        if pc.any(pc.match_substring(texts, ",")).as_py():
            doubtful = pc.match_substring_regex(texts, r"^[-+]?([1-9]\d{0,2},\d{3}|\d*)$")
            if pc.all(doubtful).as_py() or pc.any(pc.match_substring(texts, ".")).as_py():
                return None
            texts = pc.replace_substring(texts, ",", ".")
        return pc.if_else(pc.equal(texts, ""), None, texts).cast(pa.float64()).to_numpy(zero_copy_only=False)
    except (pa.ArrowInvalid, pa.ArrowTypeError):
        return None


def _spelled_numbers(column: pd.Series, path: str | Path) -> Floats:
    codes, texts = distinct_cells(column)

    def refuse(index: int, reason: str) -> FormatError:
        return cell_error(path, column, int((codes == index).argmax()), reason)

    parts = {}
    for index, text in enumerate(texts):
        tidy = text.lower()
        if tidy not in _MISSING:
            tidy = (
                re.sub(r"^\((.*)\)$", r"-\1", tidy.removeprefix("'"))
                .replace("\u2212", "-")
                .replace("\u2013", "-")
            )
            found = _NUMBER.fullmatch(re.sub(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))|(?<=^[-+]) ", "", tidy))
            if not found or (found[1] and found[4]):
                raise refuse(index, "is not a number: mend the cell, or empty it")
            parts[index] = found
    marks = {_decimal_mark(found[2]) for found in parts.values()} - {None}
    if not marks and column.attrs.get("separator") == ";" and not any("." in f[2] for f in parts.values()):
        marks = {","}
    values = np.full(len(texts), np.nan)
    for index, found in parts.items():
        sign, digits, exponent, trailing_sign = found.groups()
        mark = _decimal_mark(digits) or (next(iter(marks)) if len(marks) == 1 else None)
        if mark is None and (marks or "," in digits) and not digits.isdigit():
            raise refuse(index, _WHICH_MARK)
        whole, _, fraction = digits.partition(mark or ".")
        if not re.fullmatch(r"\d*|[1-9]\d{0,2}([.,]\d{3})+", whole) or not re.fullmatch(r"\d*", fraction):
            raise refuse(index, "is not a number: mend the cell, or empty it")
        values[index] = float(
            f"{sign or trailing_sign}{re.sub('[.,]', '', whole)}.{fraction}e{exponent or 0}"
        )
    return values[codes]


def _decimal_mark(digits: str) -> str | None:
    """The decimal mark that one number proves, if any."""
    marks = re.findall("[.,]", digits)
    if not marks or _EITHER.fullmatch(digits):
        return None
    if marks.count(marks[-1]) > 1:
        return "." if marks[-1] == "," else ","
    return marks[-1]


def _refuse_cut(column: pd.Series, path: str | Path) -> None:
    """A file's very last cell, with no line end after it, must not be a stump of the cells above."""
    if len(column) < 4 or column.attrs.get("open_line") != column.index[-1]:
        return
    if column.name != column.attrs.get("last_heading"):
        return
    *above, last = (re.sub(r"\d", "0", str(text).lower()) for text in column.iloc[-50:])
    for tail in (r"[ed].*", r"[.,].*"):
        shapes = {"".join(re.findall(tail, text)).replace("+", "-") for text in above if "0" in text}
        stump = "".join(re.findall(tail, last)).replace("+", "-")
        if last and len(shapes) == 1 and (shape := shapes.pop()) != stump and shape.startswith(stump):
            reason = "is shorter than the numbers above, so the file looks cut: if it is whole, end the line"
            raise cell_error(path, column, len(column) - 1, reason)
