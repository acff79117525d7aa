-- `data` and `metadata` are text and not jsonb, because the hash chain covers their exact bytes.
CREATE TABLE events (
    position bigint PRIMARY KEY,
    stream   text COLLATE "C" NOT NULL,
    revision bigint NOT NULL,
    id       uuid   NOT NULL,
    type     text   NOT NULL,
    data     text   NOT NULL,
    metadata text   NOT NULL,
    UNIQUE (stream, revision)
);
