"""Nearest neighbours among the landmarks, the sample of curves that a model keeps."""

from typing import NamedTuple

import numpy as np

from trendmf._core.types import Array

# Relative to the typical square of a point, a squared distance below this is rounding error.
_ROUNDING = 1e-12


class Neighbours(NamedTuple):
    """For each curve, its nearest landmarks in order, and their squared distances."""

    indices: Array
    distances: Array


class View(NamedTuple):
    """Curves as points, and their neighbours, by one notion of likeness."""

    points: Array
    neighbours: Neighbours


def sample_rows(n_rows: int, most: int) -> Array:
    """All the rows, or a fixed random sample of them in their order."""
    if n_rows <= most:
        return np.arange(n_rows)
    return np.sort(np.random.default_rng(0).choice(n_rows, most, replace=False))


def end_to_end(curves: Array) -> Array:
    """One row for each case, with its channels after each other."""
    return curves.reshape(len(curves), -1)


def deviations(points: Array) -> Array:
    """The points less their median, with those far beyond the rest drawn in.

    One curve with a wild reading would otherwise decide every statistic of the sample.
    """
    centred = end_to_end(points - np.median(points, axis=0))
    lengths = np.linalg.norm(centred, axis=1, keepdims=True)
    limit = 2 * np.quantile(lengths, 0.9, method="lower")
    return (centred * (limit / np.maximum(lengths, limit)) if limit else centred).reshape(
        points.shape
    )


def smallest(distances: Array, count: int) -> Neighbours:
    """The `count` smallest entries of each row, or all if there are fewer."""
    count = min(count, distances.shape[1])
    indices = np.argpartition(distances, count - 1, axis=1)[:, :count]
    values = np.take_along_axis(distances, indices, axis=1)
    order = np.lexsort((indices, values))
    return Neighbours(*(np.take_along_axis(part, order, axis=1) for part in (indices, values)))


def nearest(points: Array, landmarks: Array, count: int) -> Neighbours:
    """The neighbours in Euclidean distance."""
    centre = np.median(landmarks, axis=0)
    points, landmarks = end_to_end(points - centre), end_to_end(landmarks - centre)
    squares = np.square(landmarks).sum(axis=1)
    distances = points @ (-2 * landmarks.T)
    distances += squares
    distances += np.square(points).sum(axis=1, keepdims=True)
    return smallest(rounded(distances, landmarks), count)


def rounded(distances: Array, landmarks: Array) -> Array:
    """Drop the last digits, so that ties break alike whichever curves are passed together."""
    squares = np.square(landmarks - np.median(landmarks, axis=0))
    typical = np.median(end_to_end(squares).sum(axis=1))
    distances[distances < _ROUNDING * typical] = 0
    return distances.astype(np.float32)
