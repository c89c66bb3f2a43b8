"""The figures and the report, through the command line."""

import html
import json
import os
import re
import shutil
import subprocess
from itertools import product
from pathlib import Path

import pandas as pd
import pytest
from commands import cli, run, setting, sheet, write_config
from PIL import Image

from simstudy.analysis.manifest import read_manifest
from simstudy.report.figures import writing as figures
from simstudy.report.figures.arrangement import FIGURE_SUFFIXES, figure_names

pytestmark = pytest.mark.usefixtures("here")

HOSTILE = r"_<b>bold</b> a&b $x_1$ $\nothing{$ <script>alert(1)</script>"
PRINTED = """measure,n,published,published_replicates,source
length,20,0.85,inf,Table 1
length,40,0.61,inf,Table 1
length,80,0.43,100,Figure 2
length,160,14.47,100,Figure 2
"""
PROBE = """<iframe width="360" height="700" srcdoc="{page}" onload="
const page = this.contentDocument, root = page.documentElement;
const all = selector => [...page.querySelectorAll(selector)];
all('details').forEach(one => one.open = true);
document.body.textContent = JSON.stringify({{
  overflow: root.scrollWidth - root.clientWidth,
  scorecard: page.querySelector('#scorecard').innerText,
  images: all('img').map(one => one.naturalWidth),
  addresses: all('[src], [href]').map(one => one.getAttribute('src') || one.getAttribute('href'))
    .filter(one => !one.startsWith('data:') && !(one[0] == '#' && page.querySelector(one))),
  injected: all('b, script').length,
  text: page.body.innerText,
}})"></iframe>"""


@pytest.fixture
def drawn(monkeypatch):
    """The figures that the command draws, in order."""
    seen, draw = [], figures.draw_figure
    monkeypatch.setattr(figures, "draw_figure", lambda *a: seen.append(draw(*a)) or seen[-1])
    return seen


def study(out="out", **changes):
    run(write_config(**{"measures": "length"} | changes), out=out)


def paper(out="out", **changes):
    Path("printed.csv").write_text(PRINTED)
    settings = [setting(n=[20, 40, 80, 160])]
    study(
        out, **{"paper": "Doe (2020)", "published": "printed.csv", "settings": settings} | changes
    )


def texts(artist):
    return [one.get_text() for one in artist.findobj(lambda one: hasattr(one, "get_text"))]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def written(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.slow
def test_default_figures_need_no_replicates_and_come_out_the_same_again(here):
    study(measures=["coverage", "length"])
    shutil.rmtree("out/replicates")
    assert cli("report", "out").stdout.split() == [str(Path("out/report.html"))]
    names = figure_names(read_manifest(Path("out")).config)
    assert names == ["coverage", "length"]
    expected = {name + suffix for name in names for suffix in FIGURE_SUFFIXES}
    assert {path.name for path in Path("out/figures").iterdir()} == expected
    assert Image.open("out/figures/length.png").mode == "P"
    before = written("out")
    cli("report", here / "out")
    assert written("out") == before
    for content in before.values():
        assert str(here).encode() not in content and b"CreationDate" not in content


def test_the_scorecard_counts_each_source_and_the_readme_links_resolve():
    paper("all/with numbers")
    study("all/shape", paper="Roe (2021)")
    cli("report", "all/with numbers", "all/shape", "--readme")
    readme = Path("all/README.md").read_text("utf-8")
    assert "Doe (2020): 3 of 4 cells agree" in readme
    assert re.search(r"Table 1 .* reproduces \| 2 \| 100% \| 12 \| exact", readme)
    assert re.search(r"Figure 2 .* partly \| 2 \| 50% \| 12 \| 100", readme)
    assert "shape only" in readme
    links = re.findall(r"\]\((.*?)\)", readme)
    assert "with%20numbers/figures/length.png" in links
    assert all(Path("all", link.replace("%20", " ")).exists() for link in links)
    assert re.search(
        r'class="differs">≠ .*<small>14.47', Path("all/report.html").read_text("utf-8")
    )


@pytest.mark.parametrize("name", ["report.html", "README.md"])
def test_a_page_that_is_not_ours_stops_all_work(name):
    study()
    Path("out", name).write_text("mine")
    before = written("out")
    assert name in cli("report", "out", "--readme", status=2).stderr
    assert written("out") == before


def test_sizes_that_follow_n_stay_one_line_and_the_level_follows_the_quantiles(drawn):
    settings = [setting(n=[30, 60]), setting(name="b", n=[30, 60], quantiles=[0.1, 0.9])]
    methods = [{"name": "m_out_of_n", "m": ["n^(1/2)", 4, 6], "r": 30}]
    study(settings=settings, methods=methods, measures="coverage")
    cli("report", "out")
    assert legend(drawn[0]) == [r"m = $\mathregular{n^{1/2}}$", "m = 4", "m = 6"]
    for axes, level in zip(drawn[0].axes, [0.95, 0.8], strict=True):
        styles = [(line.get_linestyle(), list(line.get_xdata())) for line in axes.lines]
        assert styles[:3] == [("-", [30, 60])] * 3
        assert styles[3][0] == "--" and axes.lines[3].get_ydata()[0] == level


def test_a_misprint_is_named_and_does_not_flatten_the_panel(drawn):
    paper()
    cli("report", "out")
    (axes,) = drawn[0].axes
    assert axes.get_ylim()[1] < 1.5 and "14.47" in texts(axes)


def test_a_heat_map_shows_the_cells_that_exist_beside_the_printed_ones(drawn):
    Path("printed.csv").write_text(
        "measure,method,published,published_replicates\nlength,bootstrap,3.21,inf\n"
    )
    methods = [{"name": "bootstrap", "r": 20}, {"name": "blb", "gamma": 0.7, "r": 20, "s": [2, 3]}]
    layout = {"name": "grid", "kind": "heatmap", "measure": "length", "x": "s"}
    study(methods=methods, published="printed.csv", figures=[layout])
    cli("report", "out")
    first, *others = (f"{value:.2f}" for value in sheet()["estimate"])
    shown = [text.get_text() for text in drawn[0].axes[0].texts]
    assert shown == [f"{first}*", *others, "ours", "3.21*", "printed"]


def test_a_table_says_that_a_printed_number_is_a_bound(here):
    Path("printed.csv").write_text(
        "measure,published,published_replicates,relation\nlength,9,inf,<=\n"
    )
    layout = {"name": "lengths", "measure": "length", "published": True}
    run(write_config(published="printed.csv", tables=[layout]))
    assert sheet("tables/lengths")["from"].tolist() == ["ours", "printed (at most)"]


def test_cells_that_all_failed_are_reported(drawn, here):
    Path("mine.py").write_text("def broken(x):\n    raise ValueError(f'no luck in {__file__}')\n")
    settings = [setting(), setting(name="b", statistic="mine.py:broken", theta=0, rate=0.5)]
    run(write_config(settings=settings, measures="length"), status=1)
    cli("report", "out")
    assert "Cells without an estimate: 1 (b)." in " ".join(" ".join(texts(drawn[0])).split())
    page = Path("out/report.html").read_text("utf-8")
    assert "no luck in mine.py" in page and str(here) not in page


def test_an_unfinished_run_is_marked(drawn):
    study()
    manifest = Path("out/manifest.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"finished": False}))
    cli("report", "out", "--readme")
    assert "UNFINISHED" in drawn[0].get_suptitle()
    for name in ("report.html", "README.md"):
        assert "UNFINISHED" in Path("out", name).read_text("utf-8")


def test_hostile_text_stays_text_in_figures_and_markdown(drawn):
    settings = [setting(name=name, n=[20, 40]) for name in (HOSTILE, "plain")]
    layout = {"name": "../x", "measure": "length", "series": "setting"}
    study(title=HOSTILE, settings=settings, figures=[layout])
    cli("report", "out", "--readme")
    assert legend(drawn[0]) == [HOSTILE, "plain"]
    assert Path("out/figures/x.png").exists()
    assert r"\_&lt;b&gt;bold&lt;/b&gt; a&amp;b \$x_1\$" in Path("out/README.md").read_text("utf-8")


@pytest.mark.slow
def test_the_page_in_a_browser_at_phone_width(here):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        pytest.skip("Chromium is not on PATH")
    paper(title=HOSTILE, about=HOSTILE, assumptions=["long" * 50])
    cli("report", "out")
    page = Path("out/report.html").read_text("utf-8")
    assert not re.search(r"https?:|url\(|@import", page)
    # A frame, because a headless window cannot be as narrow as a phone.
    probe = here / "probe.html"
    probe.write_text('<meta charset="utf-8">' + PROBE.format(page=html.escape(page)), "utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync"
    flags += " --disable-background-networking --disable-component-update --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags.split(), f"--user-data-dir={here / 'profile'}", probe.as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    seen = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.S)[1]))
    assert "3 of 4 cells agree" in seen["scorecard"]
    assert len(seen["images"]) == 1 and all(seen["images"])
    assert (seen["overflow"], seen["addresses"], seen["injected"]) == (0, [], 0)
    assert HOSTILE in seen["text"]


def test_the_page_opens_with_what_was_simulated_and_folds_the_rules_away():
    paper(methods=[{"name": "blmnb", "gamma": 0.9, "m": 10, "r": 10, "s": 2}])
    cli("report", "out")
    page = Path("out/report.html").read_text("utf-8")
    in_order = [
        "12 replicates of each cell; samples of n = 20 to 160",
        "<dfn>r</dfn>: the number of resamples",
        "<dfn>s</dfn>",
        "<dfn>m</dfn>",
        "<dfn>length</dfn>",
        "<img",
        "<details>\n<summary>How the verdicts are reached",
    ]
    assert sorted(in_order, key=page.index) == in_order


@pytest.mark.slow
def test_replicates_from_elsewhere_get_a_report_under_their_own_names(drawn, rng):
    frame = pd.DataFrame(
        product(["old", "new"], [1, 2, 3], range(20)), columns=["model", "r", "replicate"]
    )
    frame["estimate"], frame["converged"] = rng.normal(size=len(frame)), True
    frame["se"] = frame["estimate"].abs().mask(frame.index < 3)
    frame.drop(index=119).to_csv("runs.csv", index=False)
    words = "--by model --by r --theta 0 --reference model=old --out out"
    measures = [f"--measure={name}" for name in ("converged", "mse_ratio", "model_se")]
    said = " ".join(cli("summarise", "runs.csv", *words.split(), *measures).stdout.split())
    assert said.count("†3") == 1 and "MSE ratio model SE replicates" in said
    assert "The reference is model=old." in said and "1.000 (0.049)" in said
    cli("report", "out")
    page = Path("out/report.html").read_text("utf-8")
    assert "19 to 20 replicates of each cell; varying r, model" in page and "<dfn>r<" not in page
    assert [figure.axes[0].get_xlabel() for figure in drawn] == ["r"] * 3
    assert ["†3" in texts(figure) for figure in drawn] == [False, False, True]


def test_the_page_lists_a_methods_warnings():
    study()
    header = "setting,n,method,message,count,first_replicate,replay"
    Path("out/warnings.csv").write_text(f"{header}\na,40,blb,slow <b>,12,1,\n")
    cli("report", "out")
    assert re.search("BLB<td>12<td>slow &lt;b&gt;", Path("out/report.html").read_text("utf-8"))
