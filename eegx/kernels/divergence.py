"""How fast neighbouring states of a delay embedding move apart.

The states are sorted by their first coordinate. A state's nearest neighbour is sought outwards from
its place in that order, until that coordinate alone is further off than the best distance so far.
"""

import numpy as np

from eegx.kernels.jit import Floats, kernel
from eegx.kernels.logarithm import log
from eegx.kernels.sorting import Positions, argsort

# Distances this close are equal, and the earlier state wins, however the samples were scaled.
TIE = 1 + 1e-9


def mean_log_distances(
    x: Floats, dimension: int, delay: int, separation: int, steps: int
) -> Floats:
    """For 0…`steps` − 1 samples on, the mean log of the distances that are not zero."""
    n_states = x.shape[1] - (dimension - 1) * delay - steps + 1
    orders = argsort(np.ascontiguousarray(x[:, :n_states]))
    out, neighbours = np.empty((len(x), steps)), np.empty(n_states, np.uint32)
    lags = np.arange(dimension) * delay
    for row, order in enumerate(orders):
        _nearest(x[row, order[:, None] + lags], order, separation, neighbours)
        _follow(x[row], neighbours, dimension, delay, out[row])
    return out


@kernel
def _nearest(states: Floats, order: Positions, separation: int, neighbours: Positions) -> None:
    n, dimension = states.shape
    for place in range(n):
        own, best, nearest = np.int64(order[place]), np.inf, np.int64(0)
        for direction in (-1, 1):
            other = place + direction
            while 0 <= other < n:
                distance = (states[other, 0] - states[place, 0]) ** 2
                if distance > best * TIE:
                    break
                for axis in range(1, dimension):
                    distance += (states[other, axis] - states[place, axis]) ** 2
                index = np.int64(order[other])
                is_better = distance * TIE < best or (distance <= best * TIE and index < nearest)
                if is_better and abs(index - own) > separation:
                    best, nearest = distance, index
                other += direction
        neighbours[own] = nearest


@kernel
def _follow(x: Floats, neighbours: Positions, dimension: int, delay: int, out: Floats) -> None:
    for step in range(len(out)):
        total, count = 0.0, 0
        for own in range(len(neighbours)):
            distance = 0.0
            for at in range(step, step + dimension * delay, delay):
                distance += (x[own + at] - x[neighbours[own] + at]) ** 2
            if distance > 0:
                total, count = total + log(distance) / 2, count + 1
        out[step] = total / count
