"""Find clusters of neighbouring tests whose t passes a threshold on the same side.

The neighbours of test i are ``neighbours[starts[i] : starts[i + 1]]``. A cluster is grown from its
first member through a queue, and its mass is the sum of its members' absolute t.
"""

import numpy as np
from numpy.typing import NDArray

from eegx.kernels.jit import kernel
from eegx.types import Floats


@kernel
def cluster_masses(
    t: Floats, threshold: float, starts: NDArray[np.int64], neighbours: NDArray[np.int64]
) -> Floats:
    """Return the mass of each test's cluster, or zero if it is in none."""
    masses = np.zeros(len(t))
    is_taken = np.zeros(len(t), np.bool_)
    queue = np.empty(len(t), np.int64)
    for first in range(len(t)):
        if abs(t[first]) <= threshold or is_taken[first]:
            continue
        sign = np.sign(t[first])
        is_taken[first] = True
        queue[0] = first
        n_done, n_members, mass = 0, 1, 0.0
        while n_done < n_members:
            member = queue[n_done]
            n_done += 1
            mass += abs(t[member])
            for at in range(starts[member], starts[member + 1]):
                other = neighbours[at]
                if sign * t[other] > threshold and not is_taken[other]:
                    is_taken[other] = True
                    queue[n_members] = other
                    n_members += 1
        for at in range(n_members):
            masses[queue[at]] = mass
    return masses


@kernel
def largest_masses(
    t: Floats, threshold: float, starts: NDArray[np.int64], neighbours: NDArray[np.int64]
) -> Floats:
    """Return the largest cluster mass in each row of `t`."""
    largest = np.empty(len(t))
    for row in range(len(t)):
        largest[row] = cluster_masses(t[row], threshold, starts, neighbours).max()
    return largest
