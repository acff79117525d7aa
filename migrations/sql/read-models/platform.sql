CREATE TABLE hospitals (
    id        TEXT PRIMARY KEY,
    slug      TEXT NOT NULL UNIQUE,
    -- The position of the hospital's latest event. A hospital's file that stops short of it is behind.
    last_seen INTEGER
) STRICT;

-- Events that opened work across streams which no event has closed yet.
CREATE TABLE unfinished (
    event_id TEXT PRIMARY KEY,
    stream   TEXT    NOT NULL,
    revision INTEGER NOT NULL,
    since    INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

-- Every hospital's webhooks, so that one query tells a node what to send for.
CREATE TABLE webhooks (
    id     TEXT PRIMARY KEY,
    tenant TEXT NOT NULL
) STRICT, WITHOUT ROWID;
