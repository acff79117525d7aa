CREATE TABLE clinics (
    seq        INTEGER PRIMARY KEY,
    id         TEXT NOT NULL UNIQUE,
    name       TEXT NOT NULL,
    time_zone  TEXT NOT NULL,
    address    TEXT,
    phone      TEXT,
    created_at INTEGER NOT NULL
) STRICT;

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
    slot                TEXT NOT NULL
) STRICT;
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
