"""Users' text as LaTeX that needs no package."""

import unicodedata

# What LaTeX reads as it stands, in its default fonts.
_KNOWN = frozenset(
    "¡¢£¤¥¦§¨©ª¬®¯°±²³´µ¶·¹º¼½¾¿÷‡•‰€℃№™←↑→↓–—‘’“”…"
    "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝßàáâãäåæçèéêëìíîïñòóôõöøùúûüýÿ"
    "ĀāĂăĆćĈĉĊċČčĎďĒēĔĕĖėĚěĜĝĞğĠġĢģĤĥĨĩĪīĬĭİıĴĵĶķĹĺĻļĽľŁłŃńŅņŇňŌōŎŏŐőŒœ"
    "ŔŕŖŗŘřŚśŜŝŞşŠšŢţŤťŨũŪūŬŭŮůŰűŴŵŶŷŸŹźŻżŽžȘșȚț"
)
_IN_T1 = frozenset("«»‹›‚„ÐðÞþĐđŊŋĄąĘęĮįŲų")  # a font encoding that LaTeX has without a package
_TEXT = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"{\fontencoding{T1}\selectfont\textquotedbl}",
    "−": "-",
    "‐": "-",
}
_GREEK = {
    **{one: unicodedata.name(one).split()[-1].lower() for one in "αβγδεζηθικμνξπρστυφχψω"},
    **{one: unicodedata.name(one).split()[-1].title() for one in "ΓΔΘΞΠΣΥΦΨΩ"},
    **{"λ": "lambda", "Λ": "Lambda", "ς": "varsigma", "ϑ": "vartheta", "ϕ": "phi"},
}
_SYMBOLS = {
    **{"≤": "le", "≥": "ge", "≠": "ne", "≈": "approx", "∼": "sim", "≡": "equiv", "∝": "propto"},
    **{"≪": "ll", "≫": "gg", "√": "surd", "×": "times", "⋅": "cdot", "∓": "mp", "∞": "infty"},
    **{"∈": "in", "∑": "sum", "∏": "prod", "∫": "int", "∂": "partial", "∆": "Delta", "ℓ": "ell"},
    **{"⌊": "lfloor", "⌋": "rfloor", "⌈": "lceil", "⌉": "rceil", "⇒": "Rightarrow"},
    "†": "dagger",
}
_TEXT |= {character: f"$\\{name}$" for character, name in (_GREEK | _SYMBOLS).items()}
_TEXT |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))  # Greek that looks like Latin
_TEXT |= {"′": "$'$", "″": "$''$"}
_ACCENTS = {
    "\N{COMBINING GRAVE ACCENT}": "`",
    "\N{COMBINING ACUTE ACCENT}": "'",
    "\N{COMBINING CIRCUMFLEX ACCENT}": "^",
    "\N{COMBINING TILDE}": "~",
    "\N{COMBINING MACRON}": "=",
    "\N{COMBINING BREVE}": "u",
    "\N{COMBINING DOT ABOVE}": ".",
    "\N{COMBINING DIAERESIS}": '"',
    "\N{COMBINING CARON}": "v",
    "\N{COMBINING DOT BELOW}": "d",
}
_MATH_ACCENTS = {"^": "hat", "~": "tilde", "=": "bar", ".": "dot"}
_SCRIPTS = {"<super>": "textsuperscript", "<sub>": "textsubscript"}


def escape_latex(text: str) -> str:
    r"""Return text as LaTeX. A character that it cannot set is given by its code point.

    >>> print(escape_latex("Erdős: ±1 °C, Δ ≤ 5%"))
    Erdős: ±1 °C, $\Delta$ $\le$ 5\%
    """
    return _escaped(unicodedata.normalize("NFC", " ".join(text.split())))


def _escaped(text: str) -> str:
    parts: list[str] = []
    for character in text:
        if character in _ACCENTS and parts:
            parts.append(_accented(parts.pop(), _ACCENTS[character]))
        else:
            parts.append(_character(character))
    return "".join(parts)


def _accented(letter: str, accent: str) -> str:
    if letter.startswith("$") and accent in _MATH_ACCENTS:
        return f"$\\{_MATH_ACCENTS[accent]}{{{letter.strip('$')}}}$"
    return f"\\{accent}{{{letter}}}"


def _character(character: str) -> str:
    if character in _TEXT:
        return _TEXT[character]
    if character in _KNOWN or (character.isascii() and character.isprintable()):
        return character
    if character in _IN_T1:
        return f"{{\\fontencoding{{T1}}\\selectfont {character}}}"
    pieces = unicodedata.normalize("NFKD", character)
    if pieces != character and "U+" not in (escaped := _escaped(pieces)):
        script = _SCRIPTS.get(unicodedata.decomposition(character).partition(" ")[0])
        return f"\\{script}{{{escaped}}}" if script else escaped
    return f"U+{ord(character):04X}"
