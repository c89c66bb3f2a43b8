"""Tables as LaTeX that needs the package booktabs and no other."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import groupby
from operator import or_

import numpy as np

from simstudy.analysis.results import Results
from simstudy.files import as_number
from simstudy.measures.columns import factor_column
from simstudy.report.names import Names, counted, listing
from simstudy.report.tables.latex_escapes import escape_latex
from simstudy.report.tables.layout import DASH, Entry, Key, Panel, Table, header_rows, split_columns
from simstudy.study.config.layouts import Display

DOCUMENT_MARKER = "% Written by 'simstudy tables --document', which overwrites any change."
# A fixed size, whatever the document's, tells how much fits between margins of one inch.
_STYLE = r"\centering\linespread{1}\fontsize{9}{11}\selectfont\setlength{\tabcolsep}{4pt}"
_LINES_A_PAGE, _DIGITS_A_LINE = 44, 97
_LINES_OF_RULES = 3  # the room that a tabular's rules and margins take
_PREAMBLE = r"""\documentclass{article}
\usepackage[margin=1in]{geometry}
\usepackage{booktabs}
\makeatletter\setlength{\@fptop}{0pt}\makeatother % a page of tables starts at the top
\begin{document}"""


class LatexNames(Names):
    """Escapes all text. Only the `latex` of an entry of `display` passes as it is."""

    def escape(self, text: str) -> str:
        return " " * text.startswith(" ") + escape_latex(text)

    def show(self, display: Display, default: str) -> str:
        return super().show(display, default) if display.latex is None else f"{{{display.latex}}}"

    def formula(self, text: str) -> str:
        power = re.fullmatch(r"n\^\(([\d./]+)\)", text)
        return f"$n^{{{power[1]}}}$" if power else super().formula(text)

    def column(self, column: str, beside: Sequence[str] = ()) -> str:
        name = super().column(column, beside)
        return f"${name}$" if re.fullmatch("[a-zA-Z]", name) else name


@dataclass(frozen=True)
class _Tabular:
    """A panel, or as much of one as fits across a page."""

    heading: str
    alignment: str
    header: list[str]  # lines of LaTeX
    labels: list[list[str]]
    cells: list[list[str]]

    @property
    def overhead(self) -> int:
        """Count the lines that it takes besides its rows."""
        return bool(self.heading) + len(self.header) + _LINES_OF_RULES

    def groups(self) -> list[range]:
        """Return the runs of rows that differ in their last label alone."""
        runs = groupby(range(len(self.labels)), lambda index: self.labels[index][:-1])
        return [range(own[0], own[-1] + 1) for own in (list(run) for _, run in runs)]

    def lines(self) -> Iterator[str]:
        if self.heading:
            yield rf"\textbf{{{self.heading}}}\par\nobreak\smallskip"
        # In a narrow text, a wide table stands out on both sides alike.
        yield rf"\makebox[\linewidth]{{\begin{{tabular}}{{{self.alignment}}}"
        yield from [r"\toprule", *self.header, r"\midrule"]
        groups, above = self.groups(), list[str]()
        for group in groups:
            if group.start and 2 * len(groups) <= len(self.labels):
                yield r"\addlinespace"
            for index in group:
                own = self.labels[index]
                shown = ["" if own[:i] == above[:i] else text for i, text in enumerate(own, 1)]
                yield " & ".join(shown + self.cells[index]) + r" \\"
                above = own
        yield from [r"\bottomrule", r"\end{tabular}}\par\bigskip"]


def as_latex(table: Table) -> str:
    """Return a float for each page of the table. Only the first has a caption and a number."""
    names = LatexNames(table.results)
    tabulars = [one for panel in table.panels for one in _tabulars(table, panel, names)]
    stem = f"{table.results.manifest.name}-{table.name}"
    label = re.sub(r"[^\w-]", lambda odd: f"{ord(odd[0]):x}", stem, flags=re.ASCII)
    lines = []
    pages, footnote = _pages(tabulars), table.footnote(names)
    for number, page in enumerate(pages):
        if number and number % 10 == 0:
            lines.append(r"\clearpage")  # LaTeX holds only so many floats that wait for a page
        lines.append(r"\begin{table}[!htbp]")
        if number == 0:
            lines.append(rf"\caption[{{{table.title(names)}}}]{{{table.caption(names)}}}")
            lines.append(rf"\label{{tab:{label}}}")
        else:
            lines.append(r"\centering\tablename~\thetable{} (continued)\par")
        lines += [r"\medskip", _STYLE, *(line for one in page for line in one.lines())]
        if footnote and number == len(pages) - 1:
            lines.append(rf"\vspace{{-\medskipamount}}{footnote}\par")
        lines.append(r"\end{table}")
    return "\n".join([*lines, ""])


def as_document(tables: Sequence[Table]) -> str:
    """Return a whole document with these tables, in a section for each study."""
    lines = [DOCUMENT_MARKER, _PREAMBLE]
    for _, of_study in groupby(tables, lambda table: id(table.results)):
        own = list(of_study)
        results = own[0].results
        lines += ["", rf"\section*{{{escape_latex(results.title)}}}"]
        lines += [escape_latex(results.manifest.config.about), _true_assessments(results), ""]
        lines += map(as_latex, own)
        lines.append(r"\clearpage")
    return "\n".join([*lines, r"\end{document}", ""])


def _true_assessments(results: Results) -> str:
    """Return a sentence on the true widths, or the like, that relative errors are taken against."""
    names, parts = LatexNames(results), []
    rows = [row for row in results.settings.rows if row["truth"]]
    columns = ["setting", *map(factor_column, results.manifest.factors), "component"]
    varying = [column for column in columns if len({row[column] for row in rows}) > 1]
    for row in rows:
        size = f"$n$ = {int(row['n']):,}" if row["n"] else ""
        place = ", ".join(filter(None, [names.label(row, varying, " = "), size]))
        source = "exact"
        if row["truth_samples"]:
            error = np.format_float_positional(as_number(row["truth_mcse"]), 2, fractional=False)
            samples = counted(int(row["truth_samples"]), "sample")
            source = f"Monte Carlo error {error}, from {samples}"
        truth = np.format_float_positional(as_number(row["truth"]), 4, fractional=False, trim="-")
        truth = f"the true {names.value('assessment', row['assessment'])} is {truth} ({source})"
        parts.append(f"at {place}, {truth}" if place else truth)
    sentence = listing(parts, "; ", most=12)
    return sentence and f"{sentence[0].upper()}{sentence[1:]}."


def _tabulars(table: Table, panel: Panel, names: Names) -> Iterator[_Tabular]:
    left_head, *labels = table.labels(panel, names)
    right_head, *remarks = table.remarks(panel, names)
    entries = [[line.entries.get(column) for line in panel.lines] for column in panel.columns]
    numbers = [_aligned(table, column) for column in entries]
    headings = table.stacked_header(panel, names)
    sides = [*zip(left_head, *labels, strict=True), *zip(right_head, *remarks, strict=True)]
    widths = []
    for heading, column in zip(headings, numbers, strict=False):
        # A spanning heading asks each of its columns for a share of its width.
        spans = [sum(h[:i] == heading[:i] for h in headings) for i in range(1, len(heading) + 1)]
        shares = [_width(text) / span for text, span in zip(heading, spans, strict=True)]
        widths.append(max(*shares, *map(_width, column)))
    room = _DIGITS_A_LINE - sum(max(map(_width, column)) for column in sides)
    counts = [
        all(row[j].isdigit() or row[j] == DASH for row in labels) for j in range(len(left_head))
    ]
    left = "".join("r" if are_counts else "l" for are_counts in counts)
    left += r"@{\quad}" if left else ""
    for part in split_columns(panel.columns, widths, room):
        yield _Tabular(
            heading=table.heading(panel, names),
            alignment=left + "r" * (len(part) + len(right_head)) or "l",
            header=list(_header(left_head, [headings[index] for index in part], right_head)),
            labels=labels,
            cells=[[numbers[j][i] for j in part] + own for i, own in enumerate(remarks)],
        )


def _header(left: list[str], headings: list[Key], right: list[str]) -> Iterator[str]:
    """Yield a line of spanning headings for each outer factor, then the columns' own."""
    *spanning, own = header_rows(headings)
    for row in spanning:
        rules, start = "", len(left) + 1
        for text, count in row:
            rules += rf" \cmidrule(lr){{{start}-{start + count - 1}}}" if text else ""
            start += count
        yield " & ".join([""] * len(left) + [_centred(*cell) for cell in row]) + rf" \\{rules}"
    yield " & ".join([*left, *(_centred(*cell) for cell in own), *right]) + r" \\"


def _centred(text: str, columns: int) -> str:
    return rf"\multicolumn{{{columns}}}{{c}}{{{text}}}"


def _aligned(table: Table, entries: Sequence[Entry | None]) -> list[str]:
    """Return a column's numbers, padded on the right so that their decimal points line up."""
    numbers = [table.number(entry) if entry else ("", "") for entry in entries]
    wholes = [estimate.partition(".")[0] for estimate, _ in numbers]
    decimals = [
        estimate[len(whole) :] for whole, (estimate, _) in zip(wholes, numbers, strict=True)
    ]
    errors = [error and f"~({error})" for _, error in numbers]
    marks = [rf"$\dagger${entry.missing}" if entry and entry.missing else "" for entry in entries]
    scripts = [mark and rf"\textsuperscript{{{mark}}}" for mark in _padded(marks)]
    parts = zip(entries, wholes, _padded(decimals), _padded(errors), scripts, strict=True)
    return [
        (re.sub("^-", "$-$", whole) or "--") + "".join(rest) if entry else ""
        for entry, whole, *rest in parts
    ]


def _padded(texts: Sequence[str]) -> list[str]:
    """Make texts equally wide with invisible characters. All digits are as wide as 0."""
    counts = [Counter(re.findall(r"\$\\dagger\$|.", re.sub(r"\d", "0", text))) for text in texts]
    widest = reduce(or_, counts, Counter[str]())
    gaps = ("".join((widest - own).elements()) for own in counts)
    return [text + (gap and rf"\phantom{{{gap}}}") for text, gap in zip(texts, gaps, strict=True)]


def _width(latex: str) -> float:
    """Estimate a cell's width in digits, with the space between columns."""
    latex = re.sub(r"\\phantom|\\textsuperscript", "", latex)
    text = re.sub(r"[{}$^]", "", re.sub(r"\\[a-zA-Z]+", "x", latex))
    wide = sum(letter.isupper() or letter in "mw=%&" for letter in text)
    narrow = sum(letter in "ijlt.,() ~" for letter in text)
    return len(text) + 0.6 * wide - 0.3 * narrow + 1.8


def _pages(tabulars: Sequence[_Tabular]) -> list[list[_Tabular]]:
    """Fill pages in order. A tabular breaks between its groups of rows, and repeats its header."""
    pages: list[list[_Tabular]] = [[]]
    used = 0.0
    for tabular in tabulars:
        most = _LINES_A_PAGE - tabular.overhead
        if len(tabular.labels) <= most // 2:
            pieces = [range(len(tabular.labels))]
        else:
            pieces = []
            for group in tabular.groups():
                pieces += [group] if len(group) <= most // 2 else [range(i, i + 1) for i in group]
        start = None  # the first of its rows on this page
        for piece in pieces:
            height = len(piece) + (0.4 if len(piece) > 1 else 0)
            needed = height + (tabular.overhead + 2 * (len(piece) == 1) if start is None else 0)
            if pages[-1] and used + needed > _LINES_A_PAGE:
                pages.append([])
                used, start = 0.0, None
            if start is None:
                start, used = piece.start, used + tabular.overhead
                pages[-1].append(tabular)
            rows, used = slice(start, piece.stop), used + height
            pages[-1][-1] = replace(tabular, labels=tabular.labels[rows], cells=tabular.cells[rows])
    return pages
