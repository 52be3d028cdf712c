"""The one way from a seed to random numbers.

Every stream is named by a seed and a key, such as a run's number. It depends on nothing else,
so work can be handed to threads or machines in any order.
"""

import secrets

import numpy as np

from multiherd._checks import whole_number

MAX_SEED = 2**63 - 1  # what a NetCDF attribute and a TOML integer hold
Entropy = np.random.SeedSequence


def resolve_seed(seed: int | None) -> int:
    """Check a seed, or draw one that is short enough to type."""
    return secrets.randbelow(2**32) if seed is None else whole_number("seed", seed, 0, MAX_SEED)


def seed_sequence(seed: int, *key: int) -> Entropy:
    """The entropy of stream `key` of `seed`."""
    return Entropy(seed, spawn_key=key)


def generator(seed: int, *key: int) -> np.random.Generator:
    """Stream `key` of `seed`. Only its `random` method is the same in every NumPy version."""
    return np.random.Generator(np.random.PCG64(seed_sequence(seed, *key)))
