"""Text and tables that pdflatex can typeset without any package."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

DAGGER = r"$^\dagger$"
# Widths are in points, for 10-point Computer Modern.
_PAGE = 487  # 6.75 inches, the text width of a two-column paper
_WIDEST_CELL = 145  # longer text is wrapped, so that two names and a figure always fit
_GAP = 12  # between two columns

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma "
    "sigma tau upsilon phi chi psi omega"
)
_CAPITALS = "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P - Sigma T Upsilon Phi X Psi Omega"
_MATH = {
    **{chr(0x3B1 + i): name for i, name in enumerate(_GREEK.split())},
    **{chr(0x391 + i): name for i, name in enumerate(_CAPITALS.split())},
    "µ": "mu",
    "±": "pm",
    "×": "times",
    "·": "cdot",
    "≤": "leq",
    "≥": "geq",
    "≈": "approx",
    "≠": "neq",
    "∞": "infty",
    "→": "rightarrow",
    "√": "surd",
    "−": "-",
}
_SIGNS = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{sign: f"$\\{name}$" if len(name) > 1 else f"${name}$" for sign, name in _MATH.items()},
    **{sign: f"$^{digit}$" for digit, sign in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{sign: f"$_{digit}$" for digit, sign in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "°": r"$^\circ$",
    "–": r"\textendash{}",
    "—": r"\textemdash{}",
    # The text fonts have only curly quotes, and make other signs of pairs such as ?`.
    '"': r'\texttt{"}',
    "'": r"{\usefont{OT1}{cmtt}{m}{n}\char13}",
    "`": r"\`{}",
    # At the start of a row, these two would be read as part of the line break before it.
    "[": "{[}",
    "*": "{*}",
}
_LETTERS = "ßæÆœŒøØłŁ\u2018\u2019“”"
_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"


class Cell(NamedTuple):
    text: str
    bold: bool = False
    dagger: bool = False


def tabulars(head: Sequence[Cell], blocks: Sequence[Sequence[Sequence[Cell]]], keys: int) -> str:
    """Return a table with a rule between its blocks of rows.

    If it is too wide for the page, it is split by columns. Each part repeats the first ``keys``.
    """
    rows = [head, *(row for block in blocks for row in block)]
    widths = [
        min(max(map(_width, cells)), _WIDEST_CELL) + _GAP for cells in zip(*rows, strict=True)
    ]
    parts = [list(range(keys))]
    for column in range(keys, len(head)):
        if sum(widths[own] for own in [*parts[-1], column]) > _PAGE:
            parts.append(list(range(keys)))
        parts[-1].append(column)
    return "\n\\medskip\n".join(_tabular([[head], *blocks], columns, keys) for columns in parts)


def _tabular(blocks: Sequence[Sequence[Sequence[Cell]]], columns: Sequence[int], keys: int) -> str:
    alignment = "l" * keys + "r" * (len(columns) - keys)
    lines = [rf"\noindent\begin{{tabular}}{{{alignment}}}", r"\hline"]
    for block in blocks:
        lines += [" & ".join(_typeset(row[i]) for i in columns) + r" \\" for row in block]
        lines.append(r"\hline")
    return "\n".join([*lines, r"\end{tabular}", ""])


def _typeset(cell: Cell) -> str:
    wraps = _width(cell) > _WIDEST_CELL
    words = cell.text.split()
    # A word that is too long for a line may break anywhere.
    breaks = [r"\allowbreak{}" * (_width(Cell(word)) > _WIDEST_CELL) for word in words]
    text = " ".join(map(escape, words, breaks)) + DAGGER * cell.dagger
    text = rf"\textbf{{{text}}}" if cell.bold else text
    return rf"\parbox[t]{{{_WIDEST_CELL}pt}}{{\raggedright\strut {text}\strut}}" if wraps else text


def _width(cell: Cell) -> float:
    """Return an upper estimate of the cell's width."""

    def of(sign: str) -> float:
        if _character(sign).startswith("(U+"):
            return 55
        if sign in " .,:;!|[]ilj":
            return 3.4
        return 5.6 if re.fullmatch(r"[-()0-9a-ln-vx-z]", sign) else 10.3

    return sum(map(of, cell.text)) * (1.15 if cell.bold else 1) + 5 * cell.dagger


def escape(text: str, between: str = "") -> str:
    """Escape text for LaTeX. A character that its default fonts lack becomes its code point."""
    escaped = between.join(map(_character, unicodedata.normalize("NFC", text)))
    return re.sub(r"([-,])(?=\1)", r"\1\\kern0pt{}", escaped)  # or a pair would become one sign


def _character(sign: str) -> str:
    if sign in _SIGNS:
        return _SIGNS[sign]
    base, *marks = list(unicodedata.normalize("NFD", sign))
    accented = base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS and ord(sign) < 0x180
    if " " <= sign <= "~" or sign in _LETTERS or accented:
        return sign
    return f"(U+{ord(sign):04X})"
