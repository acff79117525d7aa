CREATE TABLE studies (
    seq                 INTEGER PRIMARY KEY,
    id                  TEXT NOT NULL UNIQUE,
    patient_id          TEXT NOT NULL,
    accession           TEXT,
    status              TEXT NOT NULL,
    modality            TEXT NOT NULL,
    scheduled_for       INTEGER NOT NULL,
    date                TEXT NOT NULL,
    doctor_id           TEXT,
    urgent              INTEGER NOT NULL,
    description         TEXT,
    reason              TEXT,
    cancellation_reason TEXT,
    erased              INTEGER NOT NULL DEFAULT false,
    created_by          TEXT,
    created_at          INTEGER NOT NULL,
    started_by          TEXT,
    started_at          INTEGER,
    ended_by            TEXT,
    ended_at            INTEGER
) STRICT;
CREATE INDEX studies_by_patient ON studies (patient_id);
CREATE INDEX studies_by_accession ON studies (accession);
CREATE INDEX studies_by_date ON studies (date, status);
CREATE INDEX studies_by_status ON studies (status);
CREATE INDEX studies_by_modality ON studies (modality);
CREATE INDEX studies_by_doctor ON studies (doctor_id) WHERE doctor_id IS NOT NULL;

-- `stated`, `heading` and `findings` are the events' own JSON, and NULL once erased or discarded.
CREATE TABLE submissions (
    seq            INTEGER PRIMARY KEY,
    id             TEXT NOT NULL UNIQUE,
    kind           TEXT NOT NULL,
    status         TEXT NOT NULL,
    doubt          TEXT,
    -- The one that it is filed under or, while it is held, that it names.
    study_id       TEXT,
    report_id      TEXT,
    -- Among its report's versions. The first stands, and addenda come last.
    place          INTEGER,
    review_reason  TEXT,
    reviewed_by    TEXT,
    discard_reason TEXT,
    file_count     INTEGER NOT NULL DEFAULT 0,
    stated         TEXT,
    heading        TEXT,
    findings       TEXT,
    sender         TEXT,
    result_status  TEXT,
    issued_at      INTEGER,
    created_at     INTEGER NOT NULL,
    study_uid      TEXT AS (heading ->> 'studyUid') STORED,
    critical       INTEGER AS (findings ->> 'critical' IS true) STORED,
    addendum       INTEGER AS (findings ->> 'addendum' IS true) STORED
) STRICT;
CREATE INDEX submissions_by_status ON submissions (status);
CREATE INDEX submissions_by_study ON submissions (study_id) WHERE study_id IS NOT NULL;
CREATE INDEX submissions_by_report ON submissions (report_id) WHERE report_id IS NOT NULL;
CREATE INDEX submissions_reviewed ON submissions (stated) WHERE reviewed_by IS NOT NULL;
CREATE INDEX submissions_by_uid ON submissions (study_uid) WHERE study_uid IS NOT NULL;

-- Every study and report that a submission has ever been shown with. A report that is not there is ''.
CREATE TABLE filings (
    study_id      TEXT NOT NULL,
    report_id     TEXT NOT NULL,
    submission_id TEXT NOT NULL,
    PRIMARY KEY (study_id, report_id, submission_id)
) STRICT, WITHOUT ROWID;
CREATE INDEX filings_by_report ON filings (report_id) WHERE report_id != '';

CREATE TABLE files (
    seq           INTEGER PRIMARY KEY,
    id            TEXT NOT NULL UNIQUE,
    submission_id TEXT NOT NULL,
    upload_id     TEXT NOT NULL,
    upload_number INTEGER NOT NULL,
    media_type    TEXT NOT NULL,
    bytes         INTEGER NOT NULL,
    sha256        TEXT,
    instance      TEXT,
    uid           TEXT AS (instance ->> 'uid') STORED,
    series_uid    TEXT AS (instance ->> 'seriesUid') STORED
) STRICT;
CREATE INDEX files_by_submission ON files (submission_id);
CREATE INDEX files_by_upload ON files (upload_id);
CREATE INDEX files_by_uid ON files (uid) WHERE uid IS NOT NULL;
CREATE INDEX files_by_series ON files (series_uid) WHERE series_uid IS NOT NULL;

-- What DICOMweb shows: images that are filed, and those for which no study is known, as long as that cannot put two
-- patients under one Study Instance UID.
CREATE VIEW shown AS SELECT * FROM submissions s WHERE study_uid IS NOT NULL AND file_count > 0
    AND (+status = 'FILED' OR doubt = 'NO_STUDY' AND NOT EXISTS (SELECT 1 FROM submissions o WHERE o.study_uid = s.study_uid
        AND o.file_count > 0 AND (+o.status = 'FILED' OR o.doubt = 'NO_STUDY' AND +o.seq < s.seq)));

CREATE TABLE shares (
    seq            INTEGER PRIMARY KEY,
    id             TEXT NOT NULL UNIQUE,
    study_id       TEXT NOT NULL,
    recipient      TEXT,
    ended_as       TEXT,
    openings       INTEGER NOT NULL DEFAULT 0,
    failures       INTEGER NOT NULL DEFAULT 0,
    last_opened_at INTEGER,
    expires_at     INTEGER NOT NULL,
    created_by     TEXT,
    created_at     INTEGER NOT NULL
) STRICT;
CREATE INDEX shares_by_study ON shares (study_id);

CREATE TRIGGER studies_come_late AFTER INSERT ON studies BEGIN
    INSERT INTO late_records SELECT erasure_id, new.id FROM erased_records WHERE id = new.patient_id;
END;
