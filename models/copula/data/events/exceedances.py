"""Clusters of values above a threshold: their peaks, durations and volumes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from models.copula.arrays import Array, Indices, Mask
from models.copula.data.events.record import Record, largest_in
from models.copula.data.source.columns import MIN_ROWS


def peak_rows(values: Array, starts: Indices) -> Indices:
    """The first row with the largest value, in each of the groups of rows that begin at `starts` (m,)."""
    largest = np.repeat(np.maximum.reduceat(values, starts), np.diff(starts, append=len(values)))
    candidates = np.flatnonzero(values == largest)
    return candidates[np.searchsorted(candidates, starts)]


@dataclass(frozen=True, eq=False)
class Clusters:
    """The record's `rows` that exceed a threshold, and the places among them at which m clusters start."""

    record: Record
    threshold: float
    rows: Indices
    starts: Indices

    @classmethod
    def of(cls, record: Record, threshold: float, separation: float) -> Self:
        """Runs declustering: exceedances more than `separation` days apart are in different clusters."""
        rows = np.flatnonzero(record.values > threshold)
        waits = np.diff(record.days[rows], prepend=-np.inf)
        return cls(record, threshold, rows, np.flatnonzero(waits > separation + record.slack))

    @cached_property
    def peaks(self) -> Indices:
        """The record's row (m,) of each cluster's peak."""
        return self.rows[peak_rows(self.record.values[self.rows], self.starts)]

    @property
    def firsts(self) -> Indices:
        """The record's row (m,) of each cluster's first exceedance."""
        return self.rows[self.starts]

    @property
    def lasts(self) -> Indices:
        """The record's row (m,) of each cluster's last exceedance."""
        return self.rows[np.append(self.starts[1:], len(self.rows)) - 1]

    @property
    def durations(self) -> Array:
        """The days (m,) from the start of the first exceedance to the end of the last."""
        elapsed = np.append(0, np.cumsum(self.record.spans))
        # The sum's rounding errors would otherwise break the ties between equally long runs.
        return np.round(elapsed[self.lasts + 1] - elapsed[self.firsts], 6)

    @property
    def volumes(self) -> Array:
        """The excess over the threshold (m,), integrated over days."""
        excesses = self.record.values[self.rows] - self.threshold
        return np.add.reduceat(excesses * self.record.spans[self.rows], self.starts)

    def share_within(self, window: float) -> float:
        """The share of the exceedances that are at most this many days from their cluster's peak."""
        peaks = np.repeat(self.peaks, np.diff(self.starts, append=len(self.rows)))
        distances = np.abs(self.record.days[self.rows] - self.record.days[peaks])
        return float(np.mean(distances <= window + self.record.slack))

    @property
    def touch_a_gap(self) -> Mask:
        """Which clusters (m,) have a gap or an end of the record inside them, or next to them."""
        gaps_before = np.cumsum(np.concatenate([[0, 1], self.record.gap_follows]))
        return np.asarray(gaps_before[self.lasts + 2] > gaps_before[self.firsts])


class ClusterCounts:
    """The number of clusters at every threshold, in decreasing order of the `thresholds`.

    A value starts a cluster if it exceeds the threshold and none of the values shortly before it does.
    """

    def __init__(self, record: Record, separation: float) -> None:
        recent = np.searchsorted(record.days, record.days - separation - record.slack)
        before = np.nan_to_num(largest_in(record.values, recent, np.arange(len(recent))), nan=-np.inf)
        values, followers = np.sort(record.values), np.sort(np.minimum(record.values, before))
        self.thresholds = np.unique(values)[::-1]
        self.counts = np.searchsorted(followers, self.thresholds, side="right")
        self.counts -= np.searchsorted(values, self.thresholds, side="right")

    def threshold_for(self, count: float) -> float:
        """The observed value that gives about this many clusters, before lower ones merge them again."""
        reached = int(np.argmax(self.counts >= min(count, self.counts.max())))
        fewer = self.counts[max(reached - 1, 0)]
        is_fewer_nearer = fewer >= MIN_ROWS and count - fewer < self.counts[reached] - count
        return float(self.thresholds[reached - int(is_fewer_nearer)])
