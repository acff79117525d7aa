-- The same rows as in the SQLite vault, under names that can share a database with the log.
CREATE TABLE vault_root (
    only_row     integer PRIMARY KEY CHECK (only_row = 1),
    installation bytea NOT NULL,
    index_key    bytea NOT NULL
);

CREATE TABLE vault_keys (
    subject    bytea  NOT NULL,
    generation bigint NOT NULL,
    wrapped    bytea,
    PRIMARY KEY (subject, generation)
);
