CREATE TABLE hospitals (
    seq               INTEGER PRIMARY KEY,
    id                TEXT NOT NULL UNIQUE,
    slug              TEXT NOT NULL UNIQUE,
    name              TEXT NOT NULL,
    time_zone         TEXT NOT NULL,
    region            TEXT NOT NULL,
    status            TEXT NOT NULL DEFAULT 'PENDING',
    reason            TEXT,
    verify_clinicians INTEGER NOT NULL DEFAULT false,
    applicant_email   TEXT,
    applicant_name    TEXT,
    created_at        INTEGER NOT NULL,
    -- The position of the hospital's latest event. A hospital's file that stops short of it is behind.
    last_seen         INTEGER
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

-- The hospitals that have ever had a dialer template, so that one query tells a node whom to dial for.
CREATE TABLE dialers (tenant TEXT PRIMARY KEY) STRICT, WITHOUT ROWID;
