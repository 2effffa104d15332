"""A compiled hash table of states, with linear probing. A key is a row of 64-bit words."""

import numpy as np
from numpy.typing import NDArray

from rarely.models.runtime.compiled import Integers, loop_kernel

Keys = NDArray[np.uint64]

_GOLDEN_RATIO, _HALF = np.uint64(0x9E3779B9), np.uint64(32)
_LOW_HALF = np.uint64(2**32 - 1)


@loop_kernel
def look_up(
    slots: Integers, known: Keys, count: int, keys: Keys, numbers: Integers, adds: bool
) -> int:
    """Fill in each key's place among the first `count` that are `known`, and return the new count.

    A missing key is appended if it `adds`, and otherwise gets the place `count`. A slot holds a
    place or -1. Their number is a power of two, and some must stay free.
    """
    last = np.uint64(len(slots) - 1)
    for k in range(len(keys)):
        mixed = np.uint64(0)
        for word in keys[k]:
            # By halves, so that no product overflows, of which interpreted numpy would warn.
            for half in (word & _LOW_HALF, word >> _HALF, _LOW_HALF):
                mixed = ((mixed ^ mixed >> _HALF ^ half) & _LOW_HALF) * _GOLDEN_RATIO
        slot = (mixed ^ mixed >> _HALF) & last
        place = slots[slot]
        while place >= 0:
            same = 0
            while same < keys.shape[1] and known[place, same] == keys[k, same]:
                same += 1
            if same == keys.shape[1]:
                break
            slot = (slot + np.uint64(1)) & last
            place = slots[slot]
        numbers[k] = count if place < 0 else place
        if place < 0 and adds:
            for column in range(keys.shape[1]):
                known[count, column] = keys[k, column]
            slots[slot] = count
            count += 1
    return count
