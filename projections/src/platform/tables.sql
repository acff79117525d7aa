CREATE TABLE themes (
    version       INTEGER PRIMARY KEY,
    change        TEXT NOT NULL,
    restored_from INTEGER,
    theme         TEXT NOT NULL,
    created_by    TEXT,
    created_at    INTEGER NOT NULL
) STRICT;

CREATE TABLE config (
    section TEXT PRIMARY KEY,
    body    TEXT NOT NULL
) STRICT, WITHOUT ROWID;

-- The steps that are done.
CREATE TABLE setup_steps (
    step         TEXT PRIMARY KEY,
    completed_at INTEGER NOT NULL,
    completed_by TEXT
) STRICT, WITHOUT ROWID;

CREATE TABLE setup_dismissal (only_row INTEGER PRIMARY KEY CHECK (only_row = 1)) STRICT;
