CREATE TABLE patients (
    seq              INTEGER PRIMARY KEY,
    id               TEXT NOT NULL UNIQUE,
    created_at       INTEGER NOT NULL,
    updated_at       INTEGER NOT NULL,
    erased           INTEGER NOT NULL,
    hospital_number  TEXT,
    -- The temporary number of somebody who has been given a permanent one.
    former_number    TEXT,
    temporary        INTEGER NOT NULL,
    override_reason  TEXT,
    photo_set_at     INTEGER,
    first_name       TEXT NOT NULL,
    last_name        TEXT NOT NULL,
    phone            TEXT,
    email            TEXT,
    birth_date       TEXT,
    sex              TEXT,
    national_id      TEXT,
    national_id_type TEXT,
    national_key     TEXT,
    address          TEXT,
    note             TEXT,
    vip              INTEGER NOT NULL,
    -- The two names, folded.
    given_key        TEXT NOT NULL,
    family_key       TEXT NOT NULL,
    own_search       TEXT NOT NULL,
    -- With that of each record that is merged into this one.
    search           TEXT NOT NULL
) STRICT;
CREATE INDEX patients_by_phone ON patients (phone);
CREATE INDEX patients_by_creation ON patients (created_at);
CREATE INDEX patients_by_number ON patients (hospital_number);
CREATE INDEX patients_by_former_number ON patients (former_number) WHERE former_number IS NOT NULL;
CREATE INDEX patients_by_national_id ON patients (national_key) WHERE national_key IS NOT NULL;
CREATE INDEX patients_by_birth ON patients (birth_date) WHERE birth_date IS NOT NULL;
CREATE INDEX patients_to_review ON patients (seq) WHERE temporary;
CREATE INDEX patients_who_are_vips ON patients (seq) WHERE vip;

CREATE VIRTUAL TABLE patients_search USING fts5 (
    search, content = '', contentless_delete = 1, tokenize = 'trigram case_sensitive 1'
);

CREATE VIRTUAL TABLE patients_terms USING fts5vocab (patients_search, row);

-- The duplicate check's keys.
CREATE VIRTUAL TABLE traits_search USING fts5 (
    keys, content = '', contentless_delete = 1, tokenize = 'ascii', detail = none
);

-- Each patient who is merged into another. `head` is the one at the end of that chain, under whom all are shown.
CREATE TABLE merges (
    id        TEXT PRIMARY KEY,
    survivor  TEXT NOT NULL,
    head      TEXT NOT NULL,
    reason    TEXT,
    merged_at INTEGER NOT NULL
) STRICT, WITHOUT ROWID;
CREATE INDEX merges_by_survivor ON merges (survivor);
CREATE INDEX merges_by_head ON merges (head);

-- The highest number that each series has given out.
CREATE TABLE serials (
    series  TEXT PRIMARY KEY,
    highest INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

CREATE TABLE families (
    seq        INTEGER PRIMARY KEY,
    id         TEXT NOT NULL UNIQUE,
    contact_id TEXT,
    created_at INTEGER NOT NULL
) STRICT;

CREATE TABLE relatives (
    seq          INTEGER PRIMARY KEY,
    family_id    TEXT NOT NULL,
    patient_id   TEXT NOT NULL,
    relationship TEXT NOT NULL,
    UNIQUE (family_id, patient_id)
) STRICT;
CREATE INDEX relatives_by_patient ON relatives (patient_id);

CREATE TABLE self_registrations (
    seq              INTEGER PRIMARY KEY,
    id               TEXT NOT NULL UNIQUE,
    reference        TEXT NOT NULL,
    channel          TEXT NOT NULL,
    status           TEXT NOT NULL,
    contact_id       TEXT NOT NULL,
    -- The number that a code was sent to.
    verified_id      TEXT,
    patient_id       TEXT,
    message          TEXT,
    notice_id        TEXT,
    reviewed_by      TEXT,
    created_at       INTEGER NOT NULL,
    updated_at       INTEGER NOT NULL,
    erased           INTEGER NOT NULL DEFAULT false,
    first_name       TEXT NOT NULL DEFAULT '',
    last_name        TEXT NOT NULL DEFAULT '',
    phone            TEXT,
    email            TEXT,
    birth_date       TEXT,
    sex              TEXT,
    national_id      TEXT,
    national_id_type TEXT,
    address          TEXT
) STRICT;
CREATE INDEX self_registrations_by_status ON self_registrations (status);
CREATE INDEX self_registrations_by_reference ON self_registrations (reference);
CREATE INDEX self_registrations_by_contact ON self_registrations (contact_id);
CREATE INDEX self_registrations_by_patient ON self_registrations (patient_id) WHERE patient_id IS NOT NULL;

CREATE TRIGGER relatives_come_late AFTER INSERT ON relatives BEGIN
    INSERT INTO late_records SELECT erasure_id, new.family_id FROM erased_records WHERE id = new.patient_id;
END;

CREATE TRIGGER merges_come_late AFTER INSERT ON merges BEGIN
    INSERT INTO late_records SELECT erasure_id, new.id FROM erased_records WHERE id = new.head;
END;
