"""The ledger's figures for Prometheus. They cover every worker, whichever process serves them."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from flows.ledger import Ledger
from flows.operations.status import STATES, status


class _LedgerCollector(Collector):
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger

    def collect(self) -> Iterator[GaugeMetricFamily]:
        report = status(self._ledger, limit=0)
        products = GaugeMetricFamily("granary_products", "Products by state.", labels=("collection", "state"))
        for collection, counts in report["collections"].items():
            for state in STATES:
                products.add_metric((collection, state), counts.get(state, 0))
        yield products
        backlog = report["backlog"]
        yield GaugeMetricFamily(
            "granary_backlog_products", "Complete products not yet done.", backlog["count"]
        )
        yield GaugeMetricFamily(
            "granary_backlog_age_seconds", "The wait of the oldest.", backlog["age_seconds"] or 0
        )
        yield GaugeMetricFamily(
            "granary_stalled", "The reasons that `status --check` gives.", report["stalled"]
        )
        listings = GaugeMetricFamily(
            "granary_listing_age_seconds", "The time since a source's last good listing.", labels=("source",)
        )
        for each in report["sources"]:
            listings.add_metric((each["source"],), each["age_seconds"])
        yield listings
        signs = GaugeMetricFamily(
            "granary_watcher_age_seconds",
            "The time since a watcher's last sign of life.",
            labels=("source", "watcher"),
        )
        for each in report["watchers"]:
            signs.add_metric((each["source"], each["name"]), each["age_seconds"])
        yield signs


def registry(ledger: Ledger) -> CollectorRegistry:
    metrics = CollectorRegistry()
    metrics.register(_LedgerCollector(ledger))
    return metrics
