"""In LaTeX, CSV and the labels of plots, a name must stay text whatever characters it has."""

from __future__ import annotations

import csv
import io
import re
import sys
import unicodedata
from itertools import groupby
from typing import Any

# In formulas these stand outside \text, where MathJax would print their backslash. The braces
# keep a notebook from seeing an HTML tag or entity.
_SIGNS = {c: rf"{{\{c}}}" for c in "_&%#${}"} | {c: f"{{{c}}}" for c in "<>|"}
_SIGNS |= {"\\": r"{\backslash}", "^": r"{\hat{\ }}", "~": r"{\sim}"}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_MATH = {
    letter: "{\\" + (name.title() if letter.isupper() else name.lower()) + "}"
    for letter in _GREEK
    for name in [unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")]
} | dict(zip("οΑΒΕΖΗΙΚΜΝΟΡΤΧ", "oABEZHIKMNOPTX", strict=True))
_MATH |= {"ς": r"{\varsigma}", "ϕ": r"{\phi}", "ϵ": r"{\epsilon}", "µ": r"{\mu}"}
_IN_FORMULA = _SIGNS | _MATH
_IN_TABLE = {c: f"${sign}$" for c, sign in _IN_FORMULA.items()} | {c: "\\" + c for c in "_&%#$"}
_LETTER = f"[A-Za-z0-9{''.join(_MATH)}]"
_TYPESET_SYMBOL = re.compile(f"{_LETTER}+(_{_LETTER}+)*")

_NUMBER_COLUMNS = {"coefficient", "word", "value", "dlog_value", "critical_point", "exponent"}
_SPREADSHEET_FORMULA = re.compile(r"(?!-[0-9.]+([/e][-+]?[0-9]+)?\Z)\s*[-+=@]")


def _on_one_line(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def latex_text(text: str) -> str:
    """Words inside a formula, for LaTeX, MathJax and KaTeX alike."""
    return "".join(
        "".join(map(_IN_FORMULA.__getitem__, run)) if special else rf"\text{{{''.join(run)}}}"
        for special, run in groupby(_on_one_line(text), _IN_FORMULA.__contains__)
    )


def latex_formula(expression: Any) -> str:
    """A SymPy expression; a symbol is typeset only if it is a letter or word with subscripts."""
    import sympy

    names = {
        symbol: f"{{{latex_text(symbol.name)}}}"
        for symbol in expression.free_symbols
        if not _TYPESET_SYMBOL.fullmatch(symbol.name)
    }
    limit = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(0)
    try:
        return sympy.latex(expression, symbol_names=names).translate(str.maketrans(_MATH))
    finally:
        sys.set_int_max_str_digits(limit)


def latex_block(lines: list[str]) -> str:
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"


def latex_table(rows: list[list[str]]) -> str:
    escapes = str.maketrans(_IN_TABLE)
    lines = (" & ".join(_on_one_line(cell).translate(escapes) for cell in row) for row in rows)
    # The \\ that ends a row would take a following [ or * for its own.
    header, *body = (re.sub(r"^(?=\s*[\[*])", "{}", line) + r" \\" for line in lines)
    columns = "l" * len(rows[0])
    return "\n".join(
        [rf"\begin{{tabular}}{{{columns}}}", header, r"\hline", *body, r"\end{tabular}"]
    )


def plot_label(name: str) -> str:
    """Matplotlib reads $...$ as a formula, and leaves a label with a leading _ out of legends."""
    return " " * name.startswith("_") + _on_one_line(name).replace("$", r"\$")


def csv_table(rows: list[list[str]]) -> str:
    """A name that a spreadsheet would compute gets the apostrophe that marks text there."""
    lines = []
    for row in rows:
        line = io.StringIO()
        # The writer's own line ending makes it quote both \r and \n.
        csv.writer(line).writerow(
            f"'{cell}" if key not in _NUMBER_COLUMNS and _SPREADSHEET_FORMULA.match(cell) else cell
            for key, cell in zip(rows[0], row, strict=True)
        )
        lines.append(line.getvalue().removesuffix("\r\n") + "\n")
    return "".join(lines)
