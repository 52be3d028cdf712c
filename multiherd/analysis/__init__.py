"""From any panel, real or simulated, to statistics."""

from multiherd.analysis._analyze import analyze
from multiherd.analysis._marchenko_pastur import MarchenkoPastur

__all__ = ["MarchenkoPastur", "analyze"]
