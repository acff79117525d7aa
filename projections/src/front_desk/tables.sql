CREATE TABLE visits (
    seq              INTEGER PRIMARY KEY,
    id               TEXT NOT NULL UNIQUE,
    clinic_id        TEXT NOT NULL,
    date             TEXT NOT NULL,
    patient_id       TEXT NOT NULL,
    status           TEXT NOT NULL,
    primary_scheme   TEXT,
    secondary_scheme TEXT,
    created_by       TEXT,
    created_at       INTEGER NOT NULL,
    ended_at         INTEGER
) STRICT;
CREATE INDEX visits_by_patient ON visits (patient_id);
CREATE INDEX visits_by_date ON visits (date);
CREATE INDEX visits_by_clinic ON visits (clinic_id);
CREATE INDEX visits_by_status ON visits (status);

CREATE TABLE tickets (
    seq            INTEGER PRIMARY KEY,
    id             TEXT NOT NULL UNIQUE,
    visit_id       TEXT NOT NULL,
    clinic_id      TEXT NOT NULL,
    department     TEXT NOT NULL,
    department_key TEXT NOT NULL,
    number         INTEGER NOT NULL,
    label          TEXT NOT NULL,
    priority       TEXT NOT NULL,
    status         TEXT NOT NULL,
    doctor_id      TEXT,
    appointment_id TEXT,
    -- When the appointment was due, as the queue last heard.
    due_at         INTEGER,
    called_by      TEXT,
    room           TEXT,
    -- How often it has been announced.
    calls          INTEGER NOT NULL DEFAULT 0,
    issued_at      INTEGER NOT NULL,
    called_at      INTEGER,
    ended_at       INTEGER
) STRICT;
CREATE INDEX tickets_by_visit ON tickets (visit_id);
CREATE INDEX tickets_by_appointment ON tickets (appointment_id) WHERE appointment_id IS NOT NULL;
CREATE INDEX tickets_booked_and_open ON tickets (issued_at) WHERE ended_at IS NULL AND appointment_id IS NOT NULL;
CREATE INDEX tickets_by_doctor ON tickets (doctor_id, issued_at);
CREATE INDEX tickets_by_caller ON tickets (called_by) WHERE called_by IS NOT NULL;
CREATE INDEX tickets_open ON tickets (clinic_id, issued_at) WHERE ended_at IS NULL;
CREATE INDEX tickets_seen ON tickets (clinic_id, department_key, ended_at) WHERE status = 'COMPLETED';

-- The appointments that have no patient, though their visit or their lead's link says whose they are. The visit outranks
-- the lead, who may have booked for a relative.
CREATE TABLE missing_links (
    appointment_id TEXT PRIMARY KEY,
    patient_id     TEXT NOT NULL,
    is_by_visit    INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

CREATE TRIGGER tickets_prove_links AFTER INSERT ON tickets WHEN new.appointment_id IS NOT NULL
BEGIN
    REPLACE INTO missing_links
    SELECT a.id, v.patient_id, true FROM appointments a, visits v
    WHERE a.id = new.appointment_id AND a.patient_id IS NULL AND v.id = new.visit_id;
END;

CREATE TRIGGER leads_prove_links AFTER UPDATE OF patient_id ON leads
BEGIN
    DELETE FROM missing_links WHERE NOT is_by_visit AND appointment_id IN (SELECT id FROM appointments WHERE lead_id = new.id);
    INSERT OR IGNORE INTO missing_links
    SELECT id, new.patient_id, false FROM appointments WHERE lead_id = new.id AND +patient_id IS NULL AND new.patient_id IS NOT NULL;
END;

CREATE TRIGGER appointments_miss_links AFTER INSERT ON appointments WHEN new.patient_id IS NULL
BEGIN
    INSERT INTO missing_links SELECT new.id, patient_id, false FROM leads WHERE id = new.lead_id AND link_stated AND patient_id IS NOT NULL;
END;

CREATE TRIGGER appointments_are_linked AFTER UPDATE OF patient_id ON appointments
BEGIN
    DELETE FROM missing_links WHERE appointment_id = new.id;
    INSERT OR IGNORE INTO former SELECT 'appointments/' || old.id, 0, 'patients/' || old.patient_id WHERE old.patient_id IS NOT NULL;
END;

-- These two have no `seq`, because an erased patient's rows are deleted here and never made in a replay.
CREATE TABLE memberships (
    patient_id TEXT PRIMARY KEY,
    body       TEXT NOT NULL
) STRICT, WITHOUT ROWID;

CREATE TABLE cover_checks (
    patient_id      TEXT NOT NULL,
    service         TEXT NOT NULL,
    body            TEXT NOT NULL,
    needs_attention INTEGER NOT NULL,
    changed_at      INTEGER NOT NULL,
    PRIMARY KEY (patient_id, service)
) STRICT, WITHOUT ROWID;
CREATE INDEX cover_checks_to_attend ON cover_checks (changed_at) WHERE needs_attention;

CREATE TABLE invoices (
    seq         INTEGER PRIMARY KEY,
    id          TEXT NOT NULL UNIQUE,
    number      TEXT NOT NULL,
    visit_id    TEXT NOT NULL,
    clinic_id   TEXT,
    patient_id  TEXT NOT NULL,
    currency    TEXT NOT NULL,
    total       INTEGER NOT NULL,
    balance     INTEGER NOT NULL,
    credited    INTEGER NOT NULL DEFAULT 0,
    lines       TEXT NOT NULL,
    void_reason TEXT,
    created_by  TEXT,
    created_at  INTEGER NOT NULL,
    voided_at   INTEGER,
    status      TEXT AS (CASE WHEN voided_at IS NOT NULL THEN 'VOID' WHEN credited > 0 AND credited = total THEN 'CREDITED'
        WHEN balance = 0 THEN 'PAID'
        WHEN balance + credited = total THEN 'UNPAID' ELSE 'PART_PAID' END)
) STRICT;
CREATE INDEX invoices_by_number ON invoices (number);
CREATE INDEX invoices_by_visit ON invoices (visit_id);
CREATE INDEX invoices_by_clinic ON invoices (clinic_id);
CREATE INDEX invoices_by_patient ON invoices (patient_id);
CREATE INDEX invoices_by_status ON invoices (status);
CREATE INDEX invoices_by_creation ON invoices (created_at);
CREATE INDEX invoices_by_voiding ON invoices (voided_at) WHERE voided_at IS NOT NULL;

CREATE TABLE payments (
    seq            INTEGER PRIMARY KEY,
    id             TEXT NOT NULL UNIQUE,
    invoice_id     TEXT NOT NULL,
    receipt_number TEXT NOT NULL,
    refund_of      TEXT,
    amount         INTEGER NOT NULL,
    method         TEXT NOT NULL,
    balance        INTEGER NOT NULL,
    reference      TEXT,
    scheme         TEXT,
    reason         TEXT,
    created_by     TEXT,
    created_at     INTEGER NOT NULL
) STRICT;
CREATE INDEX payments_by_invoice ON payments (invoice_id);
CREATE INDEX payments_by_creation ON payments (created_at);

CREATE TABLE credit_notes (
    seq        INTEGER PRIMARY KEY,
    id         TEXT NOT NULL,
    invoice_id TEXT NOT NULL,
    number     TEXT NOT NULL,
    amount     INTEGER NOT NULL,
    reason     TEXT,
    created_by TEXT,
    created_at INTEGER NOT NULL
) STRICT;
CREATE INDEX credit_notes_by_invoice ON credit_notes (invoice_id);
CREATE INDEX credit_notes_by_creation ON credit_notes (created_at);

CREATE TABLE counts (
    date       TEXT NOT NULL,
    currency   TEXT NOT NULL,
    counted    TEXT NOT NULL,
    note       TEXT,
    counted_by TEXT,
    counted_at INTEGER NOT NULL,
    -- Blank for the whole hospital.
    clinic_id  TEXT NOT NULL,
    PRIMARY KEY (date, currency, clinic_id)
) STRICT, WITHOUT ROWID;

CREATE TRIGGER visits_come_late AFTER INSERT ON visits BEGIN
    INSERT INTO late_records SELECT erasure_id, new.id FROM erased_records WHERE id = new.patient_id;
END;

CREATE TRIGGER invoices_come_late AFTER INSERT ON invoices BEGIN
    INSERT INTO late_records SELECT erasure_id, new.id FROM erased_records WHERE id = new.patient_id;
END;
