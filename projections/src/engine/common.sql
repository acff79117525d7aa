-- The tables that are in every file: each hospital's, and the platform's.
--
-- Instants are microseconds since 1970. `seq` follows the order of the log, so a cursor means the
-- same after a rebuild and on every node.

-- The last event that the file holds, committed with that event's rows.
CREATE TABLE checkpoint (
    only_row INTEGER PRIMARY KEY CHECK (only_row = 1),
    position INTEGER NOT NULL,
    stream   TEXT    NOT NULL,
    revision INTEGER NOT NULL,
    event_id TEXT    NOT NULL
) STRICT;

-- The blacklist entries that are in force. A number may have several.
CREATE TABLE blocks (
    seq        INTEGER PRIMARY KEY AUTOINCREMENT,
    id         TEXT NOT NULL,
    contact_id TEXT NOT NULL,
    scope      TEXT NOT NULL,
    phone      TEXT,
    reason     TEXT,
    source     TEXT NOT NULL,
    call_id    TEXT,
    created_by TEXT,
    created_at INTEGER NOT NULL
) STRICT;
CREATE INDEX blocks_by_contact ON blocks (contact_id);

-- When each number has been blocked. `until` is NULL while it is.
CREATE TABLE block_periods (
    contact_id TEXT    NOT NULL,
    since      INTEGER NOT NULL,
    until      INTEGER,
    PRIMARY KEY (contact_id, since)
) STRICT, WITHOUT ROWID;

-- An index of this hospital's (or the platform's) events in the log. `number` counts them from 1, and
-- so is the same on every node and in any log that they are copied to.
CREATE TABLE journal (
    number         INTEGER PRIMARY KEY,
    position       INTEGER NOT NULL,
    stream         TEXT    NOT NULL,
    revision       INTEGER NOT NULL,
    id             TEXT    NOT NULL,
    hash           BLOB    NOT NULL,
    type           TEXT    NOT NULL,
    kind           TEXT    NOT NULL,
    flagged        INTEGER NOT NULL,
    time           INTEGER NOT NULL,
    actor          TEXT,
    correlation_id TEXT    NOT NULL
) STRICT;
CREATE INDEX journal_by_position ON journal (position);
CREATE INDEX journal_by_time ON journal (time);
CREATE INDEX journal_by_type ON journal (type);
CREATE INDEX journal_by_actor ON journal (actor);
CREATE INDEX journal_by_correlation ON journal (correlation_id);
CREATE INDEX journal_flagged ON journal (number) WHERE flagged;
-- The end of a name tells most streams apart, in a tenth of the room.
CREATE INDEX journal_by_stream ON journal (substr(stream, -8));

-- The records that each event is about.
CREATE TABLE mentions (
    record TEXT    NOT NULL,
    number INTEGER NOT NULL,
    PRIMARY KEY (record, number)
) STRICT, WITHOUT ROWID;

-- The Merkle root of each full block of the journal, and the span of its events' times.
CREATE TABLE tree (
    block    INTEGER PRIMARY KEY,
    hash     BLOB    NOT NULL,
    earliest INTEGER NOT NULL,
    latest   INTEGER NOT NULL
) STRICT;

-- Erasures whose rows are scrubbed, but whose bytes may linger in this file until it is copied afresh.
CREATE TABLE unswept (erasure_id TEXT PRIMARY KEY) STRICT, WITHOUT ROWID;

CREATE TABLE signed_checkpoints (
    size INTEGER PRIMARY KEY,
    body TEXT NOT NULL
) STRICT;

-- A hospital's staff, or the platform's operators. Those who have left stay, for their names.
CREATE TABLE users (
    seq               INTEGER PRIMARY KEY,
    id                TEXT NOT NULL UNIQUE,
    email             TEXT,
    name              TEXT,
    role              TEXT NOT NULL,
    doctor_id         TEXT,
    clinic_ids        TEXT NOT NULL DEFAULT '[]',
    verified          INTEGER NOT NULL DEFAULT false,
    verification_note TEXT,
    created_at        INTEGER NOT NULL,
    removed_at        INTEGER
) STRICT;

CREATE TABLE mails (
    id     TEXT PRIMARY KEY,
    status TEXT NOT NULL,
    error  TEXT
) STRICT, WITHOUT ROWID;
