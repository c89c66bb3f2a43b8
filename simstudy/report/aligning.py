"""Rows of text in columns. It stands alone so that `simstudy ci` starts quickly."""


def align(rows: list[list[str]]) -> str:
    """Return the rows as lines, with each column padded to one width."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
