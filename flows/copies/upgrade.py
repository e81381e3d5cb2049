"""From a store of format 1, whose items have no records, to format 2."""

import logging

from flows.copies.walk import secure_all
from flows.holdings import Holdings

log = logging.getLogger(__name__)


def upgrade(holdings: Holdings) -> None:
    """It changes no item and no asset, and starts again if it is cut short."""
    log.info("Upgrading %s: each item gets a record that protects it.", holdings.store.location)
    unreadable: list[str] = []
    secure_all(holdings, unreadable)
    for problem in unreadable:
        log.warning("%s", problem)
    holdings.documents.create(holdings.documents.identity())
