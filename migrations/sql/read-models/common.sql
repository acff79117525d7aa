-- Instants are microseconds since 1970. `seq` follows the order of the log, so a cursor means the
-- same after a rebuild and on every node.

-- The last event that the file holds, committed with that event's rows.
CREATE TABLE checkpoint (
    only_row INTEGER PRIMARY KEY CHECK (only_row = 1),
    position TEXT    NOT NULL,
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
