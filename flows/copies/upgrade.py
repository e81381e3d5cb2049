"""From a store of format 1, whose items have no records, to format 2."""

import logging
from contextlib import suppress

from flows.copies.mend import relink
from flows.copies.walk import secure_all
from flows.holdings import Holdings
from flows.ledger import products
from ingest.store import Inaccessible

log = logging.getLogger(__name__)


def upgrade(holdings: Holdings) -> None:
    """It changes no asset, and of an item only its version links. It starts again if it is cut short."""
    log.info("Upgrading %s: each item gets a record that protects it.", holdings.store.location)
    unreadable: list[str] = []
    secure_all(holdings, unreadable)
    # Format 1 ordered the processings of a scene by production time alone.
    for key in products.reprocessed(holdings.ledger.database):
        with suppress(Inaccessible), holdings.ledger.database.transaction() as session:
            if acquisition := products.acquisition(session, *key):
                relink(holdings, session, key[0], acquisition)
    for problem in unreadable:
        log.warning("%s", problem)
    holdings.documents.create(holdings.documents.identity())
