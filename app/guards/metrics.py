"""Prometheus metrics: requests as this process saw them, and jobs as the database holds them."""

from collections.abc import Iterator
from functools import cache
from typing import get_args

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from models.store.errors import DatabaseUnavailable
from models.store.jobs import JobTotals, Kind
from models.store.store import Store
from models.store.totals import DURATION_BOUNDS

_REQUEST_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)

router = APIRouter(tags=["service"])


@router.get("/metrics", response_class=PlainTextResponse, summary="Metrics for Prometheus")
def metrics(request: Request) -> PlainTextResponse:
    """Request durations, job counts and the depth of the queue, in Prometheus's text format."""
    content = generate_latest(request.app.state.metrics.registry)
    return PlainTextResponse(content, media_type="text/plain; version=0.0.4")


class Metrics:
    def __init__(self, store: Store) -> None:
        self.registry = CollectorRegistry()
        requests = Histogram(
            "copulamix_http_request_duration_seconds",
            "Time from a request's headers to the end of its answer.",
            ["method", "route", "status"],
            buckets=_REQUEST_SECONDS,
            registry=self.registry,
        )
        self._series = cache(requests.labels)
        self.registry.register(_JobCollector(store))
        ProcessCollector(registry=self.registry)

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        self._series(method, route, status).observe(seconds)


class _JobCollector(Collector):
    def __init__(self, store: Store) -> None:
        self._store = store

    def collect(self) -> Iterator[Metric]:
        up = "copulamix_database_up", "Whether the database answered this scrape."
        try:
            totals: dict[tuple[str, str], JobTotals] = {
                (total.kind, total.status): total for total in self._store.jobs.tallies(DURATION_BOUNDS)
            }
            n_units = self._store.units.count_queued()
        except DatabaseUnavailable:
            yield GaugeMetricFamily(*up, value=0)
            return
        yield GaugeMetricFamily(*up, value=1)
        yield GaugeMetricFamily("copulamix_queue_depth", "Units of work that wait for a worker.", n_units)
        yield GaugeMetricFamily(
            "copulamix_queue_unattended",
            "Whether work waits and no worker takes it.",
            int(self._store.queue.is_unattended),
        )

        active = GaugeMetricFamily("copulamix_jobs", "Jobs queued or running.", labels=["kind", "status"])
        ended = CounterMetricFamily(
            "copulamix_jobs_ended", "Jobs that have ended.", labels=["kind", "status"]
        )
        durations = HistogramMetricFamily(
            "copulamix_job_duration_seconds", "Time from start to end of successful jobs.", labels=["kind"]
        )
        for kind in get_args(Kind):
            # Series start at zero, so that an alert sees the first failure as an increase.
            none = JobTotals(kind, "queued", 0, 0.0, (0,) * len(DURATION_BOUNDS))
            for status in ("queued", "running"):
                active.add_metric([kind, status], totals.get((kind, status), none).count)
            for status in ("succeeded", "failed", "cancelled"):
                ended.add_metric([kind, status], totals.get((kind, status), none).count)
            done = totals.get((kind, "succeeded"), none)
            buckets = [*zip(map(str, DURATION_BOUNDS), done.within, strict=True), ("+Inf", done.count)]
            durations.add_metric([kind], buckets, done.seconds)
        yield from (active, ended, durations)
