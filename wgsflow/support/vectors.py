"""Random and normalised complex vectors, along the last axis."""

import numpy as np
from numpy.random import Generator

from wgsflow.support.arrays import Complexes


def complex_noise(rng: Generator, *shape: int) -> Complexes:
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def normalised(vectors: Complexes) -> Complexes:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
