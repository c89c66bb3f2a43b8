"""Two populations and five cheap intervals for a location. Run as a script, it is the bare loop."""

import sys

import numpy as np


def cheap(n, rng):
    return rng.standard_normal(n)


def costly(n, rng):
    """Each value is a standardised mean of 800."""
    return rng.standard_normal((n, 800)).sum(axis=1) / 800**0.5


def student(x):
    mean, half = x.mean(), 2.045 * x.std(ddof=1) / len(x) ** 0.5
    return {"estimate": mean, "low": mean - half, "high": mean + half}


def known_sd(x):
    mean, half = x.mean(), 1.96 / len(x) ** 0.5
    return {"estimate": mean, "low": mean - half, "high": mean + half}


def sign(x):
    ordered = np.sort(x)
    return {"estimate": (ordered[14] + ordered[15]) / 2, "low": ordered[9], "high": ordered[20]}


def trimmed(x):
    ordered = np.sort(x)
    mean = ordered[3:-3].mean()
    half = 2.069 * x.clip(ordered[3], ordered[-4]).std(ddof=1) / (0.8 * len(x) ** 0.5)
    return {"estimate": mean, "low": mean - half, "high": mean + half}


def notch(x):
    median = np.median(x)
    half = 1.96 * 1.858 * np.median(np.abs(x - median)) / len(x) ** 0.5
    return {"estimate": median, "low": median - half, "high": median + half}


METHODS = [student, known_sd, sign, trimmed, notch]

if __name__ == "__main__":
    population = {"cheap": cheap, "costly": costly}[sys.argv[1]]
    rng, results = np.random.default_rng(1), []
    for _ in range(int(sys.argv[2])):
        sample = population(30, rng)
        results.append([method(sample) for method in METHODS])
