-- Every version. Those of a template that has been removed stay, for its history.
CREATE TABLE template_versions (
    id         TEXT    NOT NULL,
    version    INTEGER NOT NULL,
    definition TEXT    NOT NULL,
    updated_at INTEGER NOT NULL,
    updated_by TEXT,
    PRIMARY KEY (id, version)
) STRICT, WITHOUT ROWID;

CREATE TABLE templates (
    seq        INTEGER PRIMARY KEY,
    id         TEXT    NOT NULL UNIQUE,
    name       TEXT    NOT NULL,
    version    INTEGER NOT NULL,
    removed    INTEGER NOT NULL DEFAULT false,
    created_at INTEGER NOT NULL
) STRICT;

CREATE TABLE check_credentials (
    seq        INTEGER PRIMARY KEY AUTOINCREMENT,
    id         TEXT    NOT NULL UNIQUE,
    name       TEXT    NOT NULL,
    origin     TEXT    NOT NULL,
    names      TEXT    NOT NULL,
    created_at INTEGER NOT NULL,
    updated_at INTEGER NOT NULL
) STRICT;

-- `body` is the dial's whole state. The other columns are drawn from it, to search by.
CREATE TABLE dials (
    seq            INTEGER PRIMARY KEY,
    id             TEXT    NOT NULL UNIQUE,
    template_id    TEXT    NOT NULL,
    contact_id     TEXT    NOT NULL,
    phone          TEXT,
    request_id     TEXT,
    appointment_id TEXT,
    lead_id        TEXT,
    status         TEXT    NOT NULL,
    outcome        TEXT,
    turn           INTEGER NOT NULL,
    -- Set while it waits for an attempt.
    due_at         INTEGER,
    chore_at       INTEGER,
    -- It waits, though its number is blocked or its template removed.
    doomed         INTEGER NOT NULL,
    body           TEXT    NOT NULL
) STRICT;
CREATE INDEX dials_by_template ON dials (template_id);
CREATE INDEX dials_by_contact ON dials (contact_id);
CREATE INDEX dials_by_phone ON dials (phone);
CREATE INDEX dials_by_request ON dials (request_id);
CREATE INDEX dials_by_status ON dials (status);
CREATE INDEX dials_by_outcome ON dials (outcome) WHERE outcome IS NOT NULL;
CREATE INDEX dials_by_appointment ON dials (appointment_id) WHERE appointment_id IS NOT NULL;
CREATE INDEX dials_by_lead ON dials (lead_id) WHERE lead_id IS NOT NULL;
CREATE INDEX dials_waiting ON dials (template_id, due_at) WHERE due_at IS NOT NULL;
CREATE INDEX dials_with_chores ON dials (chore_at) WHERE chore_at IS NOT NULL;
CREATE INDEX dials_doomed ON dials (seq) WHERE doomed;

-- What reports count. A reminder keeps its finish when its appointment moves afterwards. Tests have no row.
CREATE TABLE dial_finishes (
    dial_id     TEXT    NOT NULL,
    moves       INTEGER NOT NULL,
    template_id TEXT    NOT NULL,
    finished_at INTEGER NOT NULL,
    outcome     TEXT    NOT NULL,
    attempts    INTEGER NOT NULL,
    answers     INTEGER NOT NULL,
    talk_sec    INTEGER NOT NULL,
    PRIMARY KEY (dial_id, moves)
) STRICT, WITHOUT ROWID;
CREATE INDEX dial_finishes_by_time ON dial_finishes (finished_at);

-- The providers' ids for attempts.
CREATE TABLE dial_calls (
    call_id TEXT    NOT NULL,
    dial_id TEXT    NOT NULL,
    turn    INTEGER NOT NULL,
    PRIMARY KEY (call_id, dial_id, turn)
) STRICT, WITHOUT ROWID;

CREATE TRIGGER dials_come_late AFTER INSERT ON dials BEGIN
    INSERT INTO late_records SELECT erasure_id, new.id FROM erased_records WHERE id IN (new.lead_id, new.appointment_id);
END;
