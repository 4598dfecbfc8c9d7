"""Measures on a signal turned into symbols."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from eegx.kernels.jit import Floats, helper, kernel
from eegx.kernels.statistics import shannon_entropy

MOST_TALLIED = 2**20  # patterns. Where more are possible, those that occur are sorted instead


def ordinal_entropy(x: Floats, order: int, delay: int) -> Floats:
    """The entropy, in bits, of the orderings of `order` samples. Of two equals, the first is less.

    An ordering's number is its Lehmer code: for each sample, how many later ones are smaller,
    weighted by the factorial of their number.
    """
    n_windows = x.shape[1] - (order - 1) * delay
    weights = np.array([math.factorial(order - 1 - place) for place in range(order)], np.uint32)
    codes, counts = np.empty(n_windows, np.uint32), np.zeros(math.factorial(order), np.uint32)
    return _ordinal_entropy(x, delay, weights, codes, counts)


@kernel
def _ordinal_entropy(
    x: Floats,
    delay: int,
    weights: NDArray[np.uint32],
    codes: NDArray[np.uint32],
    counts: NDArray[np.uint32],
) -> Floats:
    out, n = np.empty(len(x)), len(codes)
    for row in range(len(x)):
        for i in range(n):
            codes[i] = 0
        for first in range(len(weights)):
            for second in range(first + 1, len(weights)):
                early, late, weight = (
                    x[row, first * delay :],
                    x[row, second * delay :],
                    weights[first],
                )
                for i in range(n):
                    codes[i] += weight if late[i] < early[i] else np.uint32(0)
        out[row] = _entropy_of_codes(codes, counts)
    return out


def class_pattern_entropy(x: Floats, edges: Floats, dimension: int, delay: int) -> Floats:
    """The entropy, in bits, of the patterns of the classes of `dimension` samples.

    A sample's class is the number of its row's ascending `edges` that it reaches.
    """
    span = (dimension - 1) * delay + 1
    n_patterns = (edges.shape[1] + 1) ** int(dimension)
    if n_patterns <= MOST_TALLIED:
        codes = np.empty(x.shape[1] - span + 1, np.uint32)
        classes, counts = np.empty(x.shape[1], np.uint32), np.zeros(n_patterns, np.uint32)
        return _class_pattern_entropy(x, edges, dimension, delay, classes, codes, counts)
    out = np.empty(len(x))
    for row in range(len(x)):
        patterns = sliding_window_view(np.searchsorted(edges[row], x[row], "right"), span)
        codes = np.unique(patterns[:, ::delay], axis=0, return_inverse=True)[1].ravel()
        out[row] = shannon_entropy(np.bincount(codes) / len(codes))
    return out


@kernel
def _class_pattern_entropy(
    x: Floats,
    edges: Floats,
    dimension: int,
    delay: int,
    classes: NDArray[np.uint32],
    codes: NDArray[np.uint32],
    counts: NDArray[np.uint32],
) -> Floats:
    out, n_classes = np.empty(len(x)), np.uint32(edges.shape[1] + 1)
    for row in range(len(x)):
        for i in range(len(classes)):
            classes[i] = 0
        for edge in edges[row]:
            for i in range(len(classes)):
                classes[i] += np.uint32(x[row, i] >= edge)
        for i in range(len(codes)):
            codes[i] = classes[i]
        for place in range(1, dimension):
            later = classes[place * delay :]
            for i in range(len(codes)):
                codes[i] = codes[i] * n_classes + later[i]
        out[row] = _entropy_of_codes(codes, counts)
    return out


@helper
def _entropy_of_codes(codes: NDArray[np.uint32], counts: NDArray[np.uint32]) -> float:
    """In bits. `counts` has a zero for each possible code, and is left so."""
    n = len(codes)
    for i in range(n):
        counts[codes[i]] += 1
    entropy = 0.0
    for i in range(min(n, len(counts))):  # whichever is shorter lists all that occur
        code = i if len(counts) <= n else np.int64(codes[i])
        if counts[code]:
            entropy -= counts[code] / n * np.log2(counts[code] / n)
            counts[code] = 0
    return entropy


@kernel
def lempel_ziv_phrases(bits: NDArray[np.uint8]) -> Floats:
    """Count the phrases of each row's Lempel-Ziv (1976) parsing, in linear time.

    A phrase ends with the first symbol at which it is not a copy of something that starts earlier.
    A suffix automaton, grown a symbol at a time, gives the longest suffix that has occurred before:
    it is the length of the state to which the newest one links. State 0 stands for "none".
    """
    n_rows, n = bits.shape
    out = np.empty(n_rows)
    link, length = 2, 3  # a state's columns after its two transitions
    states = np.zeros((2 * n + 3, 4), np.uint32)
    for row in range(n_rows):
        root = last = newest = np.uint32(1)
        states[root, 0] = states[root, 1] = 0
        phrases = phrase_start = 0
        for i in range(n):
            bit, state = bits[row, i], last
            newest = last = np.uint32(newest + 1)
            states[last, 0] = states[last, 1] = 0
            states[last, link], states[last, length] = root, i + 1
            while state and not states[state, bit]:
                states[state, bit] = last
                state = states[state, link]
            repeated = 0
            if state:
                target, repeated = states[state, bit], states[state, length] + 1
                states[last, link] = target
                if states[target, length] != repeated:  # it also holds longer strings: split it
                    newest = np.uint32(newest + 1)
                    for column in range(length):
                        states[newest, column] = states[target, column]
                    states[newest, length] = repeated
                    states[target, link] = states[last, link] = newest
                    while state and states[state, bit] == target:
                        states[state, bit] = newest
                        state = states[state, link]
            if repeated <= i - phrase_start:
                phrases, phrase_start = phrases + 1, i + 1
        out[row] = phrases + (phrase_start < n)
    return out
