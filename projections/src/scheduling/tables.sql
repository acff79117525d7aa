CREATE TABLE clinics (
    seq        INTEGER PRIMARY KEY,
    id         TEXT NOT NULL UNIQUE,
    name       TEXT NOT NULL,
    time_zone  TEXT NOT NULL,
    address    TEXT,
    phone      TEXT,
    opening_times TEXT NOT NULL DEFAULT '[]',
    created_at INTEGER NOT NULL
) STRICT;

CREATE TABLE closures (
    id        TEXT PRIMARY KEY,
    clinic_id TEXT NOT NULL,
    starts_at INTEGER NOT NULL,
    ends_at   INTEGER NOT NULL,
    body      TEXT NOT NULL
) STRICT;
CREATE INDEX closures_by_clinic ON closures (clinic_id, ends_at);

CREATE TABLE doctors (
    seq            INTEGER PRIMARY KEY,
    id             TEXT NOT NULL UNIQUE,
    name           TEXT,
    department     TEXT NOT NULL,
    department_key TEXT NOT NULL,
    specialty      TEXT,
    name_key       TEXT NOT NULL,
    search         TEXT NOT NULL,
    clinic_id      TEXT NOT NULL,
    slot_minutes   INTEGER NOT NULL,
    hours          TEXT NOT NULL,
    rules          TEXT NOT NULL,
    active         INTEGER NOT NULL,
    created_at     INTEGER NOT NULL
) STRICT;
CREATE INDEX doctors_by_department ON doctors (department_key);

CREATE TABLE leave (
    seq       INTEGER PRIMARY KEY,
    id        TEXT NOT NULL UNIQUE,
    doctor_id TEXT NOT NULL,
    body      TEXT NOT NULL
) STRICT;
CREATE INDEX leave_by_doctor ON leave (doctor_id);

CREATE TABLE doctor_sessions (
    id        TEXT PRIMARY KEY,
    doctor_id TEXT NOT NULL,
    date      TEXT NOT NULL,
    body      TEXT NOT NULL
) STRICT;
CREATE INDEX doctor_sessions_by_doctor ON doctor_sessions (doctor_id, date);

CREATE TABLE rosters (
    doctor_id TEXT NOT NULL,
    first_day TEXT NOT NULL,
    body      TEXT NOT NULL,
    PRIMARY KEY (doctor_id, first_day)
) STRICT, WITHOUT ROWID;

-- What a doctor's week was until each change, for reports on the past.
CREATE TABLE former_hours (
    seq       INTEGER PRIMARY KEY,
    doctor_id TEXT NOT NULL,
    until     INTEGER NOT NULL,
    hours     TEXT NOT NULL,
    active    INTEGER NOT NULL
) STRICT;
CREATE INDEX former_hours_by_end ON former_hours (until);

CREATE TABLE appointments (
    seq                 INTEGER PRIMARY KEY,
    id                  TEXT NOT NULL UNIQUE,
    doctor_id           TEXT NOT NULL,
    patient_id          TEXT,
    lead_id             TEXT,
    type                TEXT NOT NULL,
    status              TEXT NOT NULL,
    holds_slot          INTEGER NOT NULL,
    -- Whose key seals the reasons.
    subject             TEXT NOT NULL,
    reason              TEXT,
    search              TEXT NOT NULL,
    cancellation_reason TEXT,
    correction_reason   TEXT,
    overbook_reason     TEXT,
    fee                 INTEGER,
    series              TEXT,
    asked_min           INTEGER,
    -- Why the doctor will not be there for it, and since when.
    stranded_by         TEXT,
    stranded_at         INTEGER,
    reminder            TEXT,
    reminder_id         TEXT,
    call_id             TEXT,
    created_by          TEXT,
    created_at          INTEGER NOT NULL,
    updated_at          INTEGER NOT NULL,
    clinic_id           TEXT NOT NULL,
    starts_at           INTEGER NOT NULL,
    -- The date on the clinic's wall clock.
    date                TEXT NOT NULL,
    slot                TEXT NOT NULL,
    -- When the doctor is expected to be with the patient. In a token clinic that is a part of the slot.
    due_at              INTEGER NOT NULL,
    due_until           INTEGER NOT NULL,
    token               INTEGER,
    overbooked          INTEGER NOT NULL,
    -- When the slot, or its buffer, ends.
    frees_at            INTEGER NOT NULL,
    -- What it surely takes of its date's hours: minutes, or in a token clinic one token.
    weight              INTEGER NOT NULL,
    counted             INTEGER AS (iif(status IN ('SCHEDULED', 'CONFIRMED') AND stranded_by IS NULL, weight, 0))
) STRICT;
CREATE INDEX appointments_by_series ON appointments (series ->> 'id') WHERE series IS NOT NULL;
CREATE INDEX appointments_by_start ON appointments (starts_at);
CREATE INDEX appointments_stranded ON appointments (starts_at) WHERE stranded_by IS NOT NULL;
CREATE INDEX appointments_by_creation ON appointments (created_at);
CREATE INDEX appointments_by_call ON appointments (call_id) WHERE call_id IS NOT NULL;
CREATE INDEX appointments_by_doctor ON appointments (doctor_id, starts_at);
CREATE INDEX appointments_by_clinic ON appointments (clinic_id, starts_at);
-- Most are consultations, which a walk finds at once.
CREATE INDEX appointments_by_type ON appointments (type, starts_at) WHERE type != 'CONSULTATION';
CREATE INDEX appointments_by_status ON appointments (status, starts_at);
CREATE INDEX appointments_by_patient ON appointments (patient_id, starts_at) WHERE patient_id IS NOT NULL;
CREATE INDEX appointments_by_lead ON appointments (lead_id, starts_at) WHERE lead_id IS NOT NULL;

CREATE VIRTUAL TABLE appointments_search USING fts5 (
    search, content = '', contentless_delete = 1, tokenize = 'trigram case_sensitive 1'
);

CREATE VIRTUAL TABLE appointments_terms USING fts5vocab (appointments_search, row);

CREATE TRIGGER appointments_are_found AFTER INSERT ON appointments WHEN new.search != '' BEGIN
    INSERT INTO appointments_search (rowid, search) VALUES (new.seq, replace(new.search, ' ', '') || '  ');
END;

CREATE TRIGGER appointments_are_found_anew AFTER UPDATE OF search ON appointments WHEN new.search != old.search BEGIN
    DELETE FROM appointments_search WHERE rowid = old.seq;
    INSERT INTO appointments_search (rowid, search) SELECT new.seq, replace(new.search, ' ', '') || '  ' WHERE new.search != '';
END;

CREATE TRIGGER appointments_book_leads AFTER INSERT ON appointments WHEN new.lead_id IS NOT NULL BEGIN
    UPDATE leads SET booked = true WHERE id = new.lead_id;
END;

CREATE TRIGGER appointments_convert_leads AFTER UPDATE OF status ON appointments WHEN 'COMPLETED' IN (old.status, new.status)
BEGIN
    UPDATE leads SET attended = EXISTS (SELECT 1 FROM appointments WHERE lead_id = new.lead_id AND +status = 'COMPLETED')
    WHERE id = new.lead_id;
END;

CREATE TRIGGER appointments_leave_slots AFTER UPDATE OF doctor_id, starts_at ON appointments BEGIN
    INSERT OR IGNORE INTO former VALUES ('doctors/' || old.doctor_id, old.starts_at, 'appointments/' || old.id);
END;

CREATE TRIGGER appointments_come_late AFTER INSERT ON appointments BEGIN
    INSERT INTO late_records SELECT erasure_id, new.id FROM erased_records WHERE id = coalesce(new.patient_id, new.lead_id);
END;

CREATE TRIGGER appointments_change_late AFTER UPDATE OF patient_id, correction_reason ON appointments
WHEN new.patient_id IS NOT old.patient_id OR new.holds_slot > old.holds_slot
BEGIN
    INSERT INTO late_records SELECT erasure_id, new.id FROM erased_records WHERE id = coalesce(new.patient_id, new.lead_id);
END;

-- A booking that raced a closure is in the log after it.
CREATE TRIGGER appointments_meet_closures AFTER INSERT ON appointments
WHEN EXISTS (SELECT 1 FROM closures WHERE clinic_id = new.clinic_id AND ends_at > new.due_at AND starts_at < new.due_until)
BEGIN
    UPDATE appointments SET stranded_by = 'CLINIC_CLOSED', stranded_at = new.updated_at WHERE seq = new.seq;
END;

CREATE TRIGGER appointments_move_into_closures AFTER UPDATE OF slot ON appointments
WHEN EXISTS (SELECT 1 FROM closures WHERE clinic_id = new.clinic_id AND ends_at > new.due_at AND starts_at < new.due_until)
BEGIN
    UPDATE appointments SET stranded_by = 'CLINIC_CLOSED', stranded_at = new.updated_at WHERE seq = new.seq;
END;

-- How much of each doctor's day is booked, so that the search for a free slot can pass over a full day unread.
CREATE TABLE booked_days (
    date      TEXT NOT NULL,
    doctor_id TEXT NOT NULL,
    minutes   INTEGER NOT NULL,
    tokens    INTEGER NOT NULL,
    PRIMARY KEY (date, doctor_id)
) STRICT, WITHOUT ROWID;

CREATE TRIGGER appointments_fill_days AFTER INSERT ON appointments BEGIN
    INSERT INTO booked_days VALUES (new.date, new.doctor_id, new.counted * (new.token IS NULL), new.counted * (new.token NOTNULL))
    ON CONFLICT DO UPDATE SET minutes = minutes + excluded.minutes, tokens = tokens + excluded.tokens;
END;

CREATE TRIGGER appointments_change_days AFTER UPDATE OF status, stranded_by, slot ON appointments BEGIN
    INSERT INTO booked_days VALUES
        (old.date, old.doctor_id, -old.counted * (old.token IS NULL), -old.counted * (old.token NOTNULL)),
        (new.date, new.doctor_id, new.counted * (new.token IS NULL), new.counted * (new.token NOTNULL))
    ON CONFLICT DO UPDATE SET minutes = minutes + excluded.minutes, tokens = tokens + excluded.tokens;
END;

CREATE TABLE waitlist (
    seq            INTEGER PRIMARY KEY,
    id             TEXT NOT NULL UNIQUE,
    patient_id     TEXT NOT NULL,
    doctor_id      TEXT,
    department     TEXT,
    department_key TEXT,
    clinic_id      TEXT,
    first_day      TEXT NOT NULL,
    last_day       TEXT NOT NULL,
    expires_at     INTEGER NOT NULL,
    type           TEXT NOT NULL,
    reason         TEXT,
    status         TEXT NOT NULL,
    offers         INTEGER NOT NULL DEFAULT 0,
    hold_id        TEXT,
    appointment_id TEXT,
    -- The last row that `openings` had when they joined.
    after_opening  INTEGER NOT NULL,
    created_by     TEXT,
    created_at     INTEGER NOT NULL,
    updated_at     INTEGER NOT NULL
) STRICT;
CREATE INDEX waitlist_by_status ON waitlist (status);
CREATE INDEX waitlist_by_patient ON waitlist (patient_id);
CREATE INDEX waitlist_by_doctor ON waitlist (doctor_id);
CREATE INDEX waitlist_by_department ON waitlist (department_key);
CREATE INDEX waitlist_by_clinic ON waitlist (clinic_id);

CREATE TRIGGER waitlist_comes_late AFTER INSERT ON waitlist BEGIN
    INSERT INTO late_records SELECT erasure_id, new.id FROM erased_records WHERE id = new.patient_id;
END;

-- Every slot that has been kept for somebody on the waitlist. `outcome` is NULL while it is.
CREATE TABLE holds (
    id        TEXT PRIMARY KEY,
    entry_id  TEXT NOT NULL,
    doctor_id TEXT NOT NULL,
    clinic_id TEXT NOT NULL,
    starts_at INTEGER NOT NULL,
    slot      TEXT NOT NULL,
    held_at   INTEGER NOT NULL,
    until     INTEGER NOT NULL,
    outcome   TEXT
) STRICT;
CREATE INDEX holds_by_entry ON holds (entry_id);
CREATE INDEX holds_by_doctor ON holds (doctor_id, starts_at);
CREATE INDEX holds_in_force ON holds (until) WHERE outcome IS NULL;

-- Time that was freed or opened while somebody was on the waitlist. Without a doctor, it is every doctor's.
CREATE TABLE openings (
    seq       INTEGER PRIMARY KEY,
    doctor_id TEXT,
    starts_at INTEGER NOT NULL,
    ends_at   INTEGER NOT NULL,
    -- Who gave it up, and so is not offered it.
    left_by   TEXT
) STRICT;
CREATE INDEX openings_by_end ON openings (ends_at);

CREATE TRIGGER appointments_free_time AFTER UPDATE OF holds_slot, slot ON appointments
WHEN old.holds_slot AND (NOT new.holds_slot OR (new.doctor_id, new.slot) != (old.doctor_id, old.slot))
    AND EXISTS (SELECT 1 FROM waitlist WHERE status IN ('WAITING', 'OFFERED'))
BEGIN
    INSERT INTO openings VALUES (NULL, old.doctor_id, old.starts_at, old.frees_at, old.patient_id);
END;

CREATE TABLE rebookings (
    seq         INTEGER PRIMARY KEY,
    id          TEXT NOT NULL UNIQUE,
    items       TEXT NOT NULL,
    refused     TEXT,
    created_by  TEXT,
    created_at  INTEGER NOT NULL,
    finished_at INTEGER
) STRICT;
