-- One row: which installation the vault belongs to, and the key for its keyed hashes.
CREATE TABLE root (
    only_row     INTEGER PRIMARY KEY CHECK (only_row = 1),
    installation BLOB NOT NULL,
    index_key    BLOB NOT NULL
) STRICT;

-- A destroyed key keeps its row, with `wrapped` NULL. A missing row is damage, never erasure.
CREATE TABLE keys (
    subject    BLOB    NOT NULL,
    generation INTEGER NOT NULL,
    wrapped    BLOB,
    PRIMARY KEY (subject, generation)
) STRICT, WITHOUT ROWID;
