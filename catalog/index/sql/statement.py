"""A search as pieces of SQL, which each index puts together in the way that suits it."""

from catalog.index.query import InvalidSearch, Search
from catalog.index.records import Bounds, Codes
from catalog.index.sql import shapes
from catalog.index.sql.filters import MAX_LIST_VALUES, Filter
from catalog.index.sql.order import Order, Stretch
from catalog.index.sql.terms import Dialect


class Statement:
    def __init__(self, search: Search, dialect: Dialect, codes: Codes) -> None:
        self.search, self.dialect = search, dialect
        self.order = Order(search.sort, search.token, dialect, codes)
        dialect.leaves_outline = False  # A count has no order.
        self.names_ids = bool(search.ids)
        self._conditions = []
        for field, values in (("collection", search.collections), ("id", search.ids)):
            if len(values) > MAX_LIST_VALUES:
                raise InvalidSearch(f"A search may name {MAX_LIST_VALUES:,} {field}s at most.")
            if values:
                self._conditions.append(dialect.one_of(dialect.columns[field], "string", values))
        if search.period:
            self._conditions.append(dialect.overlaps(*search.period))
        areas = []
        if search.filter is not None:
            compiled = Filter(search.filter, dialect, codes)
            self._conditions.append(compiled.sql)
            self.names_ids |= compiled.names_ids
            areas += compiled.areas
        if search.area is not None:
            self._conditions.append(dialect.relates("intersects", search.area))
            areas.append(search.area)
        self.boxes: list[Bounds] | None = None
        """Every match meets one of these. None if a match may lie anywhere."""
        if areas:
            self.boxes = shapes.covering_boxes(min(areas, key=lambda area: area.envelope.area))

    def select(self, source: str, stretch: Stretch, count: int, *hints: str) -> str:
        """`hints` are cheap conditions that let the database use an index."""
        columns = [self.dialect.columns["collection"], self.dialect.columns["id"]]
        columns += [key.sql for key in self.order.keys]
        # Named, or PostgreSQL would take ORDER BY id to mean either of two output columns.
        selected = ", ".join(f"{column} AS c{number}" for number, column in enumerate(columns))
        conditions = self.where(stretch.condition, *hints)
        return f"SELECT {selected} FROM {source} WHERE {conditions} ORDER BY {stretch.order_by} LIMIT {count}"

    def where(self, *hints: str) -> str:
        return " AND ".join([*hints, *self._conditions]) or "1 = 1"
