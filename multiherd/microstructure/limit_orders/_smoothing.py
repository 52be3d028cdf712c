"""Gaussian kernel sums on a grid, at a cost that is linear in the number of orders."""

import itertools

import numpy as np
from scipy import ndimage, sparse

_STEPS = {2: 0.25, 3: 0.6, 4: 0.8}  # of the grid in bandwidths, by dimension
_REACH = 4  # SDs, at which points are clipped


def standardised(values: np.ndarray) -> np.ndarray:
    values = np.asfortranarray(values)  # sums down columns are then ten times as fast
    spread = values.std(axis=0)
    varies = spread > 1e-9 * np.abs(values).max(axis=0)
    return (values - values.mean(axis=0)) / np.where(varies, spread, np.inf)


class Smoother:
    """For each of some standardised points, Σ_j K(x - x_j) v_j over them all."""

    def __init__(self, points: np.ndarray, bandwidth: float) -> None:
        count, self._dimensions = points.shape
        step = _STEPS[self._dimensions]
        self._spacing = step * bandwidth
        self._sigma = np.sqrt(1 / step**2 - 1 / 3)  # less the variance that linear binning adds
        places = points.clip(-_REACH, _REACH) / self._spacing
        places -= places.min(axis=0)
        cells, above = places.astype(int), places % 1
        self._shape = tuple(cells.max(axis=0) + 2)
        corners = np.array(list(itertools.product((0, 1), repeat=self._dimensions)))
        weights = np.ones((count, 1))
        for share in above.T:
            linear = np.column_stack([1 - share, share])
            weights = (weights[:, :, None] * linear[:, None]).reshape(count, -1)
        offsets = np.ravel_multi_index(corners.T, self._shape)
        columns = np.ravel_multi_index(cells.T, self._shape)[:, None] + offsets
        rows = np.arange(0, weights.size + 1, len(corners))
        self._shares = sparse.csr_array(
            (weights.ravel(), columns.ravel(), rows), (count, np.prod(self._shape))
        )

    def sums(self, values: np.ndarray, *along: int) -> np.ndarray:
        """The kernel sums of (point, column) values, or their derivative along some axes."""
        grid = (self._shares.T @ values).reshape(*self._shape, -1)
        axes = range(self._dimensions)
        orders = [along.count(axis) for axis in axes]
        smooth = ndimage.gaussian_filter(grid, self._sigma, orders, mode="constant", axes=axes)
        scale = self._spacing ** (self._dimensions + len(along))
        return self._shares @ smooth.reshape(-1, values.shape[1]) / scale
