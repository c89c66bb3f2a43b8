"""Run the examples of a page of the manual, in the working folder.

A block marked `file=NAME` is written to that file, and one marked `run` is run, in page order: as
Python, as commands or as a config. `long` marks commands whose studies take minutes, and get only
two replicates here. A block marked `output` holds what the last one printed, where a line `...`
stands for any lines.
`python tests/manual.py PAGE` rewrites those that are out of date.
"""

import contextlib
import io
import os
import re
import shlex
import sys
import tempfile
from pathlib import Path
from unittest import mock

from commands import cli

EXAMPLE = re.compile(r"^```(\w+) (run|long|output|file=\S+)\n(.*?)^```", re.M | re.S)


def with_real_outputs(page):
    names, printed = {"__name__": "__main__"}, [""]

    def run(match):
        language, mark, text = match.groups()
        if mark == "output":
            real = printed[-1].rstrip() + "\n"
            return match[0] if shows(text, real) else f"```{language} output\n{real}```"
        if mark.startswith("file="):
            Path(mark.removeprefix("file=")).write_text(text, "utf-8")
        elif language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as out:
                exec(text, names)
            printed.append(out.getvalue())
        elif language == "yaml":
            Path("example.yaml").write_text(text, "utf-8")
            printed.append(command("simstudy run example.yaml"))
        else:
            if mark == "long":
                text = text.replace("simstudy run ", "simstudy run --replicates 2 ")
            printed.append("".join(map(command, text.replace("\\\n", "").splitlines())))
        return match[0]

    return EXAMPLE.sub(run, page.read_text("utf-8"))


def shows(text, real):
    parts = re.split(r"^\.\.\.\n", text, flags=re.M)
    return re.fullmatch(r"(?:.*\n)+".join(map(re.escape, parts)), real)


def expanded(word):
    return (sorted(map(str, Path().glob(word))) if "*" in word else []) or [word]


def command(line):
    program, *words = shlex.split(line, comments=True)
    assert program == "simstudy"
    words = [name for word in words for name in expanded(word)]
    with mock.patch.dict(os.environ, COLUMNS="120"):  # some lines wrap at the terminal's width
        result = cli(*words)
    assert result.stdout
    return result.stdout + (result.stderr if words[0] in ("ci", "summarise") else "")


if __name__ == "__main__":
    for path in [Path(name).resolve() for name in sys.argv[1:]]:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            path.write_text(with_real_outputs(path), "utf-8")
