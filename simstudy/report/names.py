"""The text that a reader sees for a column, a value or a measure of the summary."""

import copy
import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Self

from simstudy.analysis.results import Results, Row
from simstudy.files import as_number, as_text
from simstudy.measures import MEASURES, built_in_measure
from simstudy.measures.definitions import unpaired
from simstudy.measures.summaries import QUANTITIES, split_summary
from simstudy.report.cells import sample_columns
from simstudy.study.config.document import plain_key
from simstudy.study.config.layouts import Display

# A built-in measure that is not listed has spaces for its underscores.
_MEASURES = {
    "signed_error": "signed relative error",
    "miss_below": "θ below the interval",
    "miss_above": "θ above the interval",
    "bias_eliminated_coverage": "bias-eliminated coverage",
    "mse": "MSE",
    "rmse": "RMSE",
    "mae": "MAE",
    "model_se": "model SE",
    "mean_se": "mean SE",
    "relative_se_error": "relative error of the SE",
    "chosen_m_sd": "SD of the chosen m",
    "theta": "true value θ",
    "sd_estimate": "SD of estimates",
    "variance_estimate": "variance of estimates",
    "hit_rate": "share of estimates near θ",
    "volatility": "volatility index",
    "distance": "Kolmogorov distance D",
    "scaled_distance": "√n D",
    "exceedance": "P(D > d)",
    "exceedance_bound": "bound on P(D > d)",
    "held_share_sd": "SD of the held share",
    "scaled_held_share_sd": "√r × SD of the held share",
    "g_star": "G*",
    "absolute_error": "absolute error",
    "chosen_block": "chosen block length",
}
_COLUMNS = {
    "gamma": "γ",
    "alpha": "α",
    "theta": "θ",
    "m_share": "m/n",
    "alpha_step": "step of α",
    "rate_by": "rate by",
    "quantile_type": "quantile type",
    "block_type": "block type",
    "g_low": "least g",
    "g_high": "largest g",
    "min_m": "least m",
    "inner_r": "inner r",
    "block": "block length",
}
_METHODS = {
    "bootstrap": "bootstrap",
    "blb": "BLB",
    "blmnb": "BLmnB",
    "m_out_of_n": "m out of n",
    "scipy": "SciPy",
    "estimate_rate": "rate estimate",
    "g_star": "G*",
    "resampling_error": "resampling error",
    "permutation_test": "permutation test",
}
_STATISTICS = {
    "restricted_mean": "restricted mean",
    "trimmed_mean": "trimmed mean",
    "ols": "OLS",
    "mean_difference": "mean difference",
    "two_sample_t": "two-sample t",
}
_DISTRIBUTIONS = {"norm": "normal", "lognorm": "lognormal", "expon": "exponential"}
_VALUES = {
    "setting": _STATISTICS,  # a setting without a name goes by its statistic's
    "statistic": _STATISTICS,
    "population": _DISTRIBUTIONS,
    "noise": _DISTRIBUTIONS,
    "method": _METHODS,
    "uses": _METHODS,
    "interval": {
        "norm": "normal",
        "bc": "BC",
        "bca": "BCa",
        "sherman": "Sherman",
        "studentized_symmetric": "symmetric studentized",
    },
    "m": {
        "bickel": "Bickel",
        "goetze": "Goetze",
        "politis": "Politis",
        "sherman": "Sherman",
        "gstar": "G*",
    },
    "r": {"nlogn": "max(1000, n log n)"},
}
# Options of the built-in methods, in words that need no column's name before them.
_PHRASES = {
    "m": {
        "bickel": "Bickel's rule",
        "goetze": "Goetze's rule",
        "politis": "Politis's rule",
        "sherman": "Sherman's rule",
        "stable": "stable m",
    },
    # No published code has the unscaled form, so its name always says where it comes from.
    "scaled": {"true": "scaled", "false": "unscaled (inferred)"},
    "replace": {"true": "with replacement", "false": "without replacement"},
    "rescale": {"true": "rescaled", "false": "not rescaled"},
    "fpc": {"true": "with fpc", "false": "without fpc"},
    "combine": {
        "mean": "mean of subsamples",
        "median": "median of subsamples",
        "iqm": "interquartile mean of subsamples",
    },
    "rate_by": {"variance": "by variance", "quantile": "by quantile range"},
}
# What the letters of the resampling scheme stand for: on an axis, and in a glossary.
_LETTERS = {
    "r": ("resamples r", "the number of resamples"),
    "s": ("subsamples s", "the number of subsamples, each of which gets r resamples"),
    "m": ("resample size m", "the size of a resample"),
    "b": ("subsample size b", "the size of a subsample"),
    "gamma": ("γ", "sets the size of a subsample, n^γ"),
}
_MEANINGS = {
    "relative_error": "how far the interval's width (or another assessment that the config names) "
    "is from the true one, as a share of the true one; 0 is best",
    "coverage": "the share of intervals that hold the true value θ",
}
# The values of these columns speak for themselves, so a label leaves out the column's name.
_SELF_EVIDENT = ("setting", "method", "measure", "component", "interval", "statistic", "population")


class Names:
    """Looks up each name in the config's `display`, and else gives a readable default."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self._display = {_key(k): shown for k, shown in results.manifest.config.display.items()}
        self._percent: Collection[str] = ()

    def with_percent(self, measures: Collection[str]) -> Self:
        """Return names that say of these measures that they are shown as percentages."""
        names = copy.copy(self)
        names._percent = measures
        return names

    def escape(self, text: str) -> str:
        """Return text as the output format needs it. Plain text needs no change."""
        return text

    def formula(self, text: str) -> str:
        """Return a formula for a size, such as `0.1*n`, as a reader writes it."""
        return self.escape(re.sub(r"^([\d.]+)\*n$", r"\1n", text))

    def show(self, display: Display, default: str) -> str:
        """Return the text of an entry of `display`, in the output format."""
        return self.escape(default if display.text is None else display.text)

    def _find(self, keys: Iterable[str], default: str) -> str:
        entries = (self._display[key] for key in map(_key, keys) if key in self._display)
        return self.show(next(entries, Display()), default)

    @staticmethod
    def is_built_in(method: str) -> bool:
        """Tell whether a method is one of our resampling methods, whose options we know."""
        return method in _METHODS

    def is_paired(self, measure: str) -> bool:
        """Tell whether a measure is X_difference or X_ratio for a known X, unlike `odds_ratio`."""
        base, named = unpaired(measure), {*self._display, *self._results.manifest.config.measures}
        return base != measure and (base in named or built_in_measure(base) is not None)

    def measure(self, measure: str) -> str:
        if self.is_paired(measure) and measure not in self._display:
            base = unpaired(measure)
            return self.measure(base) + self.escape(measure[len(base) :].replace("_", " "))
        default = measure.replace("_", " ") if measure in MEASURES else measure
        if measure not in MEASURES and (parts := split_summary(measure)):
            default = _summary_in_words(*parts)
        return self._find([measure], _MEASURES.get(measure, default))

    def column(self, column: str, beside: Sequence[str] = ()) -> str:
        """Return a column's heading. `m_rule` is headed m, unless it stands beside m itself."""
        size = self._size_of(column)
        if size != column and size in beside:
            return self._find([column], f"rule for {size}")
        return self._find([column, size], _COLUMNS.get(size, size))

    def axis(self, name: str) -> str:
        """Return the label of an axis that shows a column or a measure."""
        if name not in self._results.key_columns:
            return self.measure(name)
        size = self._size_of(name)
        if size in self._scheme_letters:
            return self._find([name, size], _LETTERS[size][0])
        return self._find([name], "sample size n") if name == "n" else self.column(name)

    def value(self, column: str, value: str) -> str:
        """Return the text for one of a column's values."""
        if not value:
            return ""
        if column == "measure":
            name = self.measure(value)
            return (
                name + self.escape(" (%)") if value in self._percent and "%" not in name else name
            )
        size = self._size_of(column)
        default = self._phrase(column, value) or _VALUES.get(size, {}).get(value, value)
        keys = [f"{column}={value}", f"{size}={value}", value]
        if size != column and default == value and not any(_key(k) in self._display for k in keys):
            return self.formula(value)
        return self._find(keys, default)

    def _phrase(self, column: str, value: str) -> str:
        """Return the words for a built-in method's option, or nothing for any other value."""
        size = self._size_of(column)
        phrase = _PHRASES.get(size, {}).get(value, "")
        return phrase if phrase and (size, value) in self._built_in_options else ""

    @cached_property
    def _built_in_options(self) -> set[tuple[str, str]]:
        """Find the columns and values that only built-in methods have, and no factor or user's."""
        keys = self._results.cell_columns
        columns = set(keys) - {*sample_columns(keys), *self._results.manifest.factors}
        sizes = {c: self._size_of(c) for c in columns if self._size_of(c) in _PHRASES}
        built_in: set[tuple[str, str]] = set()
        of_users: set[tuple[str, str]] = set()
        for row in self._results.summary.rows:
            is_built_in = self.is_built_in(row.get("method", ""))
            (built_in if is_built_in else of_users).update((sizes[c], row[c]) for c in sizes)
        return built_in - of_users

    def is_self_evident(self, column: str, value: str) -> bool:
        """Tell whether a value can be understood without its column's name."""
        if _key(f"{column}={value}") in self._display or self._phrase(column, value):
            return True
        is_number = value[:1].isdigit() and _key(value) not in self._display
        return column in _SELF_EVIDENT and not (is_number and column in ("setting", "component"))

    def pair(self, column: str, value: str, sign: str = "=") -> str:
        """Return a value with its column's name where it needs one, such as `BLB` or `γ=0.7`."""
        shown = self.value(column, value)
        if not value or self.is_self_evident(column, value):
            return shown
        return f"{self.column(column)}{' ' if column in _SELF_EVIDENT else sign}{shown}"

    def label(self, row: Row, columns: Sequence[str], sign: str = "=") -> str:
        """Return a row's values under these columns, such as `BLB, γ=0.7`."""
        pairs = (self.pair(column, row.get(column, ""), sign) for column in columns)
        return ", ".join(dict.fromkeys(filter(None, pairs)))

    def glossary(self) -> dict[str, str]:
        """Return what the study's letters and built-in measures mean, by the name shown."""
        meanings = {self.column(name): _LETTERS[name][1] for name in self._scheme_letters}
        meanings.pop(self.column("b"), None)  # no table shows it unless a layout asks
        for measure in dict.fromkeys(row["measure"] for row in self._results.summary.rows):
            if built_in := built_in_measure(measure):
                meanings[self.measure(measure)] = _MEANINGS.get(measure, built_in.about)
            elif self.is_paired(measure):
                base = unpaired(measure)
                link = "divided by" if measure.endswith("_ratio") else "less"
                meaning = f"a method's {self.measure(base)} {link} the reference method's"
                meanings[self.measure(measure)] = meaning
        return meanings

    def caveats(self, rows: Sequence[Row]) -> Iterator[str]:
        """Yield the sentences that a caption needs about what these rows were judged against."""
        config, measures = self._results.manifest.config, {row["measure"] for row in rows}
        if config.reference and (
            "precision_gain" in measures or any(map(self.is_paired, measures))
        ):
            reference = self.label(config.reference, list(config.reference))
            yield f"The reference is {reference}."
        if any(self._phrase("scaled", "false") and row.get("scaled") == "false" for row in rows):
            yield "The unscaled form of Bickel's rule is inferred from published numbers."
        if config.in_common:
            yield "Only the replicates on which every method succeeded count."
        simulated = {
            r["setting"] for r in self._results.settings.rows if r["theta_source"] == "simulated"
        }
        judged = {unpaired(row["measure"]) for row in rows if row["setting"] in simulated}
        if any(measure and measure.shows_bias for measure in map(built_in_measure, judged)):
            yield self.escape(
                "θ is simulated from the statistic, so a lasting bias cannot show here."
            )

    def unused_keys(self) -> list[str]:
        """Return the keys of `display` that match no column, value or measure."""
        if not self._display:
            return []
        rows, columns = self._results.summary.rows, self._results.key_columns
        known = {*columns, *(unpaired(row["measure"]) for row in rows)}
        known |= {row["measure"] for row in self._results.distributions.rows}
        for column in columns:
            for value in {row[column] for row in rows}:
                known |= {value, f"{column}={value}", f"{self._size_of(column)}={value}"}
        keys = set(map(_key, known))
        return [key for key in self._results.manifest.config.display if _key(key) not in keys]

    def _size_of(self, column: str) -> str:
        """Return m for `m_rule`, and so on. A user's `stopping_rule` stays as it is."""
        size = column.removesuffix("_rule")
        return size if size in self._results.summary.columns else column

    @cached_property
    def _scheme_letters(self) -> list[str]:
        """List the letters that built-in methods fill. A user's factor r means something else."""
        rows = [row for row in self._results.summary.rows if row.get("method") in _METHODS]
        factors = [*sample_columns(self._results.key_columns), *self._results.manifest.factors]
        return [
            letter
            for letter in _LETTERS
            if letter not in factors and any(r.get(letter) or r.get(f"{letter}_rule") for r in rows)
        ]


def _summary_in_words(summary: str, subject: str) -> str:
    """Return the heading of a measure such as q90_loss: `90% quantile of loss`."""
    words = {"sd": "SD of", "variance": "variance of", "min": "least", "max": "largest"}
    start = f"{summary[1:]}% quantile of" if summary[0] == "q" else words.get(summary, summary)
    return f"{start} {subject.replace('_', ' ') if subject in QUANTITIES else subject}"


def _key(name: str) -> str:
    """Return one spelling for 0.50 and .5, and for BLB and blb as the config allows them."""
    column, sign, value = name.rpartition("=")
    if not math.isnan(number := as_number(value)):
        value = as_text(number)
    elif (plain := plain_key(value)) in (*_METHODS, "gamma", "alpha", "theta", "true", "false"):
        value = plain
    return column.strip() + sign + value.strip()


def with_error(value: str, error: str) -> str:
    """Return a number with its error, such as `0.99999 (1.6e-06)`, or alone if it has none."""
    number, mcse = as_number(value), as_number(error)
    if not 0 < mcse < math.inf:
        return f"{number:.6g}" if value else ""
    digits = math.ceil(math.log10(max(abs(number) / mcse, 1))) + 1
    return f"{number:.{max(digits, 6)}g} ({mcse:.2g})"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as `1 replicate` or `1,000 replicates`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def span(counts: Iterable[float]) -> str:
    """Return the range of some counts, such as `100` or `100 to 1,000`."""
    ordered = sorted(counts)
    return " to ".join(dict.fromkeys(f"{count:,.0f}" for count in ordered[:1] + ordered[-1:]))


def listing(items: Iterable[str], separator: str = ", ", most: int = 6) -> str:
    """Join the first few distinct items, and say how many more there are."""
    distinct = list(dict.fromkeys(filter(None, items)))
    rest = [f"and {len(distinct) - most:,} more"] if len(distinct) > most else []
    return separator.join(distinct[:most] + rest)


def shorten(text: str, most: int) -> str:
    """Cut a long text in the middle, since labels tend to differ at their ends."""
    text = " ".join(text.split())
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"
