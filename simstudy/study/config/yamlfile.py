"""YAML as plain lists, dicts and strings, with the line of every key.

Scalars stay text until the config model reads them, so `no`, `010` and `1e5` are never
turned into something that their author did not mean.
"""

import re
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from simstudy.data.text import decode
from simstudy.errors import InputError
from simstudy.study.config.document import (
    MAX_DEPTH,
    MAX_VALUES,
    Document,
    KeyPath,
    Quoted,
    plain_key,
)

MAX_BYTES = 250_000
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
# Web pages and word processors put these where a space was typed.
_ODD_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")


class _YamlDocument(Document):
    def _refuse(self, mark: Any, message: str) -> InputError:
        return InputError(f"{self.source}, line {mark.line + 1}: {message}")

    def _convert(self, node: yaml.Node, path: KeyPath) -> Any:
        self.lines.setdefault(path, node.start_mark.line + 1)
        if len(path) > MAX_DEPTH or len(self.lines) > MAX_VALUES:
            limits = f"{MAX_VALUES:,} values or {MAX_DEPTH} levels"
            raise self._refuse(
                node.start_mark, f"with aliases expanded, the config exceeds {limits}"
            )
        if isinstance(node, yaml.ScalarNode):
            if node.style:
                return Quoted(node.value)
            return None if node.value in ("", "~", "null") else node.value
        if isinstance(node, yaml.SequenceNode):
            self._check_commas(node.value)
            return [self._convert(item, (*path, i)) for i, item in enumerate(node.value)]
        self._check_commas([part for pair in node.value for part in pair], in_mapping=True)
        return self._convert_mapping(node, path)

    def _convert_mapping(self, node: yaml.Node, path: KeyPath) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self._refuse(key.start_mark, "a key must be a word, not a list or a mapping")
            if key.value.strip() in own:
                raise self._refuse(
                    key.start_mark, f"the key {key.value!r} is given twice; keep one"
                )
            # A merge's values count under a path of their own, so that none escapes the limit.
            place = (*path, plain_key(key.value))
            while place in self.lines:
                place = (*place[:-1], f"{place[-1]}'")
            self.lines[place] = key.start_mark.line + 1
            own[key.value.strip()] = self._convert(value, place)
        parents = own.pop("<<", [])
        for parent in reversed(parents if isinstance(parents, list) else [parents]):
            if not isinstance(parent, dict):
                raise self._refuse(node.start_mark, "'<<' takes a mapping, such as *anchor")
            merged |= parent
        return merged | own

    def _check_commas(self, nodes: list[yaml.Node], in_mapping: bool = False) -> None:
        """Find numbers that YAML split at a thousands separator or a decimal comma."""
        tight = [
            (left, right)
            for left, right in pairwise(nodes)
            if all(isinstance(one, yaml.ScalarNode) and not one.style for one in (left, right))
            and re.fullmatch(r"-?\d+", left.value)
            and right.value.isdecimal()
            and right.start_mark.index == left.end_mark.index + 1
            and right.start_mark.line == left.end_mark.line
        ]
        for left, right in tight:
            both, joined = f"{left.value},{right.value}", left.value + right.value
            thousands = len(right.value) == 3 and len(left.value) <= 3 and left.value != "0"
            problem = f"inside [...] or {{...}}, YAML splits {both} at the comma; write "
            problem += f"{joined}" if thousands else both.replace(",", ".")
            others_are_spaced = len(tight) < len(nodes) - 1
            if in_mapping or re.match(r"0\d", right.value) or (thousands and others_are_spaced):
                raise self._refuse(left.start_mark, f"{problem}, or put a space after the comma")
            if thousands and all(len(node.value) == 3 for node in nodes[1:]):
                line = left.start_mark.line + 1
                self.warnings.append(f"{self.source}, line {line}: {problem} if it is one number")


def read_yaml(path: Path) -> Document:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the config ({error.strerror})") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: a config may have at most {MAX_BYTES:,} bytes")
    return _parse(_with_plain_spaces(decode(raw, str(path))), path)


def _with_plain_spaces(text: str) -> str:
    """Plain spaces where YAML needs them: at a line's ends, and beside its punctuation.

    Between two words an odd space stays, since a name keys the random samples.
    """

    def plain(gap: re.Match[str]) -> str:
        before, after = text[gap.start() - 1 : gap.start()], text[gap.end() : gap.end() + 1]
        if before in "\n:,-[{" or after in "\r\n:,#]}":
            return _ODD_SPACES.sub(" ", gap[0])
        return gap[0]

    return re.sub(f"(?: |{_ODD_SPACES.pattern})+", plain, text)


def _parse(text: str, path: Path) -> Document:
    source = str(path)
    document, depth = _YamlDocument(source, path.parent), 0
    try:
        for event in yaml.parse(text, _LOADER):  # before composing, which recurses
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH:
                raise document._refuse(
                    event.start_mark, f"nesting is limited to {MAX_DEPTH} levels"
                )
        root = yaml.compose(text, _LOADER)
    except yaml.MarkedYAMLError as error:
        raise document._refuse(error.problem_mark, _syntax_advice(error, text)) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(
            f"{source}: this is not YAML text ({str(error).splitlines()[0]})"
        ) from None
    if not isinstance(root, yaml.MappingNode):
        raise InputError(
            f"{source}: a config needs keys such as settings and methods; "
            "'simstudy init' writes an example"
        )
    document.content = document._convert(root, ())
    return document


def _syntax_advice(error: yaml.MarkedYAMLError, text: str) -> str:
    lines = text.split("\n")
    number = error.problem_mark.line if error.problem_mark else 0
    if number < len(lines) and re.match(r" *\t", lines[number]):
        return "the line is indented with a tab, which YAML forbids; use spaces"
    if re.search(r'"[^"]*\\[a-z]', "".join(lines[number : number + 1])):
        return "within double quotes a backslash starts an escape; put LaTeX in single quotes"
    problem = " ".join(part for part in (error.context, error.problem) if part)
    return f"not valid YAML: {problem}. Check the indentation, and quote text with ':' or brackets"
