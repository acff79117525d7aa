CREATE TABLE consents (
    holder     TEXT NOT NULL,
    purpose    TEXT NOT NULL,
    granted    INTEGER NOT NULL,
    note       TEXT,
    changed_by TEXT,
    changed_at INTEGER NOT NULL,
    -- Of a holder that is a number.
    phone      TEXT,
    PRIMARY KEY (holder, purpose)
) STRICT, WITHOUT ROWID;
CREATE INDEX consents_refused ON consents (purpose) WHERE NOT granted;

-- The ids of the patients, leads and numbers whose data stays in the hospital, and their phone numbers. What was refused
-- for a number holds for each patient who has it, unless they have agreed for themselves.
CREATE VIEW unshared (value) AS WITH
    refusals AS (SELECT substr(holder, -36) AS id, phone FROM consents INDEXED BY consents_refused
        WHERE purpose = 'DATA_SHARING' AND NOT granted),
    refusing_leads AS (SELECT phone, patient_id FROM leads WHERE id IN (SELECT id FROM refusals)),
    heads AS (SELECT coalesce(head, id) AS id FROM (
        SELECT id FROM refusals
        UNION SELECT id FROM (SELECT patient_id AS id FROM refusing_leads
                UNION SELECT id FROM patients WHERE phone IN (SELECT phone FROM refusals UNION SELECT phone FROM refusing_leads))
            WHERE id IS NOT NULL
            AND NOT EXISTS (SELECT 1 FROM consents WHERE holder = 'patients/' || id AND purpose = 'DATA_SHARING')
        ) LEFT JOIN merges USING (id)),
    people AS (SELECT id FROM heads UNION SELECT id FROM merges WHERE head IN heads),
    phones AS (SELECT phone FROM (SELECT phone FROM refusals UNION SELECT phone FROM refusing_leads
        UNION SELECT phone FROM patients WHERE id IN people) WHERE phone IS NOT NULL)
    SELECT id FROM people
    UNION ALL SELECT phone FROM phones
    UNION ALL SELECT id FROM leads WHERE patient_id IN people
    UNION ALL SELECT id FROM leads WHERE phone IN phones;

-- The numbers that patients and leads have given up. An erasure takes theirs away.
CREATE TABLE former_phones (
    id    TEXT    NOT NULL,
    phone TEXT    NOT NULL,
    until INTEGER NOT NULL,
    PRIMARY KEY (id, phone)
) STRICT, WITHOUT ROWID;
CREATE INDEX former_phones_by_phone ON former_phones (phone);

CREATE TRIGGER patients_leave_phones AFTER UPDATE OF phone, erased ON patients BEGIN
    REPLACE INTO former_phones SELECT old.id, old.phone, new.updated_at WHERE old.phone IS NOT NULL;
    DELETE FROM former_phones WHERE id = new.id AND (new.erased OR phone = new.phone);
END;

CREATE TRIGGER leads_leave_phones AFTER UPDATE OF phone ON leads WHEN old.phone IS NOT new.phone BEGIN
    REPLACE INTO former_phones SELECT old.id, old.phone, new.updated_at WHERE old.phone IS NOT NULL;
    DELETE FROM former_phones WHERE id = new.id AND (new.phone IS NULL OR phone = new.phone);
END;

-- The erasures that are being decided on.
CREATE TABLE proposed_erasures (id TEXT PRIMARY KEY) STRICT, WITHOUT ROWID;

CREATE TABLE erasures (
    seq          INTEGER PRIMARY KEY,
    id           TEXT NOT NULL UNIQUE,
    records      TEXT NOT NULL,
    kept         TEXT NOT NULL,
    repeats      TEXT,
    requested_by TEXT,
    requested_at INTEGER NOT NULL,
    completed_at INTEGER
) STRICT;

-- The id of each record and number that an erasure has named, with the last that did.
CREATE TABLE erased_records (
    id         TEXT PRIMARY KEY,
    erasure_id TEXT NOT NULL
) STRICT, WITHOUT ROWID;

-- Which keyed requests' stored answers show which record or number.
CREATE TABLE answers (
    shows   TEXT NOT NULL,
    subject TEXT NOT NULL,
    PRIMARY KEY (shows, subject)
) STRICT, WITHOUT ROWID;
CREATE INDEX answers_by_subject ON answers (subject);

-- What was recorded for somebody after their erasure had begun, by a command that had not yet heard of that. The erasure
-- is repeated for whatever is still here when it ends.
CREATE TABLE late_records (
    erasure_id TEXT NOT NULL,
    id         TEXT NOT NULL
) STRICT;

CREATE TRIGGER consents_come_late AFTER INSERT ON consents WHEN new.note IS NOT NULL AND new.holder NOT LIKE 'numbers/%' BEGIN
    INSERT INTO late_records SELECT erasure_id, new.holder FROM erased_records WHERE id = substr(new.holder, -36);
END;

CREATE TABLE access_grants (
    seq        INTEGER PRIMARY KEY,
    id         TEXT NOT NULL UNIQUE,
    user_id    TEXT NOT NULL,
    patient_id TEXT NOT NULL,
    reason     TEXT,
    flagged    INTEGER NOT NULL,
    until      INTEGER NOT NULL,
    revoked_at INTEGER,
    created_by TEXT,
    created_at INTEGER NOT NULL
) STRICT;
CREATE INDEX access_grants_by_user ON access_grants (user_id);
CREATE INDEX access_grants_by_patient ON access_grants (patient_id);

CREATE TRIGGER access_grants_come_late AFTER INSERT ON access_grants BEGIN
    INSERT INTO late_records SELECT erasure_id, new.id FROM erased_records WHERE id = new.patient_id;
END;
