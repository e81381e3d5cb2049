"""What a worker asks its parent, which has the ledger."""

from dataclasses import dataclass
from typing import Protocol, TypeVar

from flows.ledger import parts, products
from flows.ledger.database import Database
from ingest.landing.delivery import Delivery

T_co = TypeVar("T_co", covariant=True)
T = TypeVar("T")


class Question(Protocol[T_co]):
    def answer(self, database: Database) -> T_co: ...


class Ask(Protocol):
    def __call__(self, question: Question[T], /) -> T: ...


@dataclass(frozen=True)
class Family:
    """The ids of an acquisition's items, removed ones too."""

    collection: str
    acquisition: str

    def answer(self, database: Database) -> list[str]:
        condition = "WHERE collection = ? AND acquisition = ?"
        query = f"SELECT id FROM products {condition} UNION SELECT id FROM absences {condition}"
        return [item_id for (item_id,) in database.read(query, *(self.collection, self.acquisition) * 2)]


@dataclass(frozen=True)
class Owners:
    """The items that a part may belong to. The delivery is read again when another is published."""

    delivery: str
    collections: tuple[str, ...]
    beginnings: tuple[str, ...]
    """How the names of their products begin. The first is the name that the delivery waits for."""

    def answer(self, database: Database) -> list[tuple[str, str]]:
        # In this order: whoever publishes meanwhile is either found here, or finds this delivery.
        parts.await_product(database, self.beginnings[0], self.delivery)
        return products.named(database, self.collections, self.beginnings)


@dataclass(frozen=True)
class Origins:
    """The deliveries that have given an item, or repeated it."""

    collection: str
    id: str

    def answer(self, database: Database) -> list[Delivery]:
        return parts.origins(database, self.collection, self.id)


QUESTIONS = (Family, Owners, Origins)
