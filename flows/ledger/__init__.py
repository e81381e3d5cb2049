"""The record of what has been seen, claimed and published. It, not Prefect, decides what is done."""

from flows.ledger.database import open_database
from flows.ledger.deliveries import Deliveries
from flows.ledger.leases import Leases
from flows.ledger.schema import migrate
from flows.ledger.sources import Sources


class Ledger:
    """Safe across threads and processes. Faults that may pass raise `TransientError`."""

    def __init__(self, location: str, lease_seconds: float = 120) -> None:
        self.database = open_database(location)
        migrate(self.database)
        self.deliveries = Deliveries(self.database)
        self.leases = Leases(self.database, lease_seconds)
        self.sources = Sources(self.database)

    def close(self) -> None:
        self.database.close()
