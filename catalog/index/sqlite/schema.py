"""The tables of the SQLite index."""

from catalog.index.times import DAY

TREE_TICK = 20 * DAY
"""The R-tree's unit of time. Its nodes are compact when a mission's life is about as long as the equator."""

FORMAT_1 = """
CREATE TABLE collection_documents (id TEXT PRIMARY KEY, document TEXT NOT NULL);
CREATE TABLE templates (number INTEGER PRIMARY KEY, family TEXT NOT NULL UNIQUE, body BLOB NOT NULL);
CREATE TABLE properties (
    code INTEGER PRIMARY KEY, name TEXT NOT NULL, kind TEXT NOT NULL, UNIQUE (name, kind)
);
CREATE TABLE collection_properties (collection TEXT, code INTEGER, PRIMARY KEY (collection, code));
CREATE TABLE items (
    number INTEGER PRIMARY KEY, collection TEXT NOT NULL, id TEXT NOT NULL,
    datetime INTEGER NOT NULL, start_time INTEGER NOT NULL, end_time INTEGER NOT NULL,
    cloud_cover REAL, footprint BLOB, facts TEXT NOT NULL
);
CREATE UNIQUE INDEX by_id ON items (id, collection);
CREATE INDEX by_time ON items (datetime, collection, cloud_cover);
CREATE INDEX by_collection ON items (collection, datetime, cloud_cover);
CREATE INDEX by_cloud_newest ON items (cloud_cover, datetime DESC, collection);
CREATE INDEX by_cloud_oldest ON items (cloud_cover, datetime, collection);
CREATE VIRTUAL TABLE extents USING rtree (number, west, east, south, north, early, late);
-- Apart from the items, so that a scan reads few pages.
CREATE TABLE documents (number INTEGER PRIMARY KEY, template INTEGER NOT NULL, body BLOB NOT NULL);
-- The furthest that any item's range has reached from its datetime.
CREATE TABLE reach (microseconds INTEGER NOT NULL);
INSERT INTO reach VALUES (0)
"""
FORMAT_2 = """
ALTER TABLE items ADD COLUMN day INTEGER;
ALTER TABLE items ADD COLUMN deprecated INTEGER;
ALTER TABLE items ADD COLUMN west REAL;
ALTER TABLE items ADD COLUMN south REAL;
ALTER TABLE items ADD COLUMN east REAL;
ALTER TABLE items ADD COLUMN north REAL;
ALTER TABLE items ADD COLUMN tile_x INTEGER;
ALTER TABLE items ADD COLUMN tile_y INTEGER
"""
OUTLINES = """
CREATE INDEX outlines ON items (
    day, collection, deprecated, cloud_cover, west, south, east, north, tile_x, tile_y,
    datetime, start_time, end_time
)
"""
# The first release looks at the format only as it starts. One that is left running would write no outlines.
NO_OLD_WRITERS = """
CREATE TRIGGER no_old_writers BEFORE INSERT ON items WHEN new.day IS NULL
BEGIN SELECT raise(ABORT, 'The index has been upgraded. Upgrade this Granary too.'); END
"""
