CREATE TABLE campaigns (
    seq        INTEGER PRIMARY KEY,
    id         TEXT NOT NULL UNIQUE,
    name       TEXT NOT NULL,
    platform   TEXT NOT NULL,
    status     TEXT NOT NULL,
    created_at INTEGER NOT NULL
) STRICT;

CREATE TABLE funnels (
    campaign_id TEXT NOT NULL,
    status      TEXT NOT NULL,
    leads       INTEGER NOT NULL,
    PRIMARY KEY (campaign_id, status)
) STRICT, WITHOUT ROWID;

-- How far the leads that came in during each quarter of an hour have got. Every zone's days begin with a quarter.
CREATE TABLE intakes (
    quarter     INTEGER NOT NULL,
    campaign_id TEXT    NOT NULL,
    leads       INTEGER NOT NULL,
    called      INTEGER NOT NULL DEFAULT 0,
    reached     INTEGER NOT NULL DEFAULT 0,
    booked      INTEGER NOT NULL DEFAULT 0,
    attended    INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (quarter, campaign_id)
) STRICT, WITHOUT ROWID;

CREATE TABLE leads (
    seq          INTEGER PRIMARY KEY,
    id           TEXT NOT NULL UNIQUE,
    contact_id   TEXT NOT NULL,
    campaign_id  TEXT,
    patient_id   TEXT,
    -- Whether somebody chose that patient.
    link_stated  INTEGER NOT NULL,
    import_id    TEXT,
    status       TEXT NOT NULL,
    priority     TEXT NOT NULL,
    assigned_to  TEXT,
    follow_up_at INTEGER,
    -- When they asked to be called, if they have not been reached since. That outranks an earlier refusal of marketing.
    asked_at     INTEGER,
    created_at   INTEGER NOT NULL,
    updated_at   INTEGER NOT NULL,
    first_name   TEXT NOT NULL,
    last_name    TEXT NOT NULL,
    phone        TEXT,
    email        TEXT,
    service      TEXT,
    source       TEXT,
    notes        TEXT,
    utm          TEXT NOT NULL,
    search       TEXT NOT NULL,
    -- How many calls have been placed to it.
    attempts     INTEGER NOT NULL DEFAULT 0,
    -- The stages that it has ever got to.
    called       INTEGER NOT NULL DEFAULT false,
    reached      INTEGER NOT NULL DEFAULT false,
    booked       INTEGER NOT NULL DEFAULT false,
    attended     INTEGER NOT NULL DEFAULT false,
    -- Reports count it for its first campaign, from when it joined that. These two are set if its campaign changes.
    first_campaign_id TEXT,
    joined_at         INTEGER,
    intake_id         TEXT AS (coalesce(first_campaign_id, campaign_id)),
    -- When that quarter of an hour began.
    quarter      INTEGER AS (coalesce(joined_at, created_at) / 900000000 * 900000000),
    -- New leads of one tier differ only in age, whatever the worklist's rules are.
    tier         TEXT AS (concat(campaign_id, '/', assigned_to, '/', priority, '/', attempts, '/', source))
) STRICT;
CREATE INDEX leads_by_campaign ON leads (campaign_id);
CREATE INDEX leads_by_status ON leads (status);
CREATE INDEX leads_by_stage ON leads (campaign_id, status);
CREATE INDEX leads_by_phone ON leads (phone);
CREATE INDEX leads_by_creation ON leads (created_at);
CREATE INDEX leads_by_source ON leads (source COLLATE NOCASE);
CREATE INDEX leads_by_priority ON leads (priority);
CREATE INDEX leads_by_patient ON leads (patient_id) WHERE patient_id IS NOT NULL;
CREATE INDEX leads_by_assignee ON leads (assigned_to) WHERE assigned_to IS NOT NULL;
CREATE INDEX leads_by_workload ON leads (assigned_to, status) WHERE assigned_to IS NOT NULL;
CREATE INDEX leads_by_follow_up ON leads (follow_up_at) WHERE follow_up_at IS NOT NULL;
CREATE INDEX leads_by_owed_call ON leads (assigned_to, follow_up_at) WHERE follow_up_at IS NOT NULL;
CREATE INDEX leads_to_call ON leads (tier) WHERE status = 'NEW' AND follow_up_at IS NULL AND phone IS NOT NULL;

CREATE VIRTUAL TABLE leads_search USING fts5 (
    search, content = '', contentless_delete = 1, tokenize = 'trigram case_sensitive 1'
);

CREATE VIRTUAL TABLE leads_terms USING fts5vocab (leads_search, row);

-- New leads are counted into their funnels and intakes a batch at a time, by the projection.
CREATE TRIGGER leads_move_in_intakes AFTER UPDATE OF campaign_id, called, reached, booked, attended ON leads BEGIN
    UPDATE intakes SET (leads, called, reached, booked, attended)
        = (leads - 1, called - old.called, reached - old.reached, booked - old.booked, attended - old.attended)
        WHERE quarter = old.quarter AND campaign_id = old.intake_id;
    INSERT INTO intakes SELECT new.quarter, new.intake_id, 1, new.called, new.reached, new.booked, new.attended
        WHERE new.intake_id IS NOT NULL ON CONFLICT DO UPDATE SET (leads, called, reached, booked, attended)
        = (leads + 1, called + new.called, reached + new.reached, booked + new.booked, attended + new.attended);
END;

CREATE TRIGGER leads_move_in_funnels AFTER UPDATE OF campaign_id, status ON leads BEGIN
    UPDATE funnels SET leads = leads - 1 WHERE campaign_id = old.campaign_id AND status = old.status;
    UPDATE funnels SET leads = leads + 1 WHERE campaign_id = new.campaign_id AND status = new.status;
END;

CREATE TABLE imports (
    seq         INTEGER PRIMARY KEY,
    id          TEXT NOT NULL UNIQUE,
    campaign_id TEXT NOT NULL,
    status      TEXT NOT NULL,
    total       INTEGER NOT NULL,
    totals      TEXT NOT NULL,
    error       TEXT,
    started_by  TEXT,
    started_at  INTEGER NOT NULL,
    finished_at INTEGER
) STRICT;
CREATE INDEX imports_by_campaign ON imports (campaign_id);

CREATE TABLE skipped_rows (
    import_id TEXT NOT NULL,
    row       INTEGER NOT NULL,
    reason    TEXT NOT NULL,
    cells     TEXT NOT NULL,
    holder    TEXT,
    PRIMARY KEY (import_id, row)
) STRICT, WITHOUT ROWID;
CREATE INDEX skipped_rows_by_holder ON skipped_rows (holder) WHERE holder IS NOT NULL;
CREATE INDEX skipped_rows_by_name ON skipped_rows (lower(cells ->> 'firstName')) WHERE holder IS NULL;

-- Where a lead or an appointment used to belong, whom a patient was ever merged into and who was ever in a family, by
-- records' names. A replay finds its events through it.
CREATE TABLE former (
    owner     TEXT    NOT NULL,
    starts_at INTEGER NOT NULL,
    record    TEXT    NOT NULL,
    PRIMARY KEY (owner, starts_at, record)
) STRICT, WITHOUT ROWID;
CREATE INDEX former_by_record ON former (record);

CREATE TRIGGER leads_leave_campaigns AFTER UPDATE OF campaign_id ON leads WHEN old.campaign_id IS NOT NULL BEGIN
    INSERT OR IGNORE INTO former VALUES ('campaigns/' || old.campaign_id, 0, 'leads/' || old.id);
END;

CREATE TRIGGER leads_leave_numbers AFTER UPDATE OF contact_id ON leads WHEN old.contact_id != new.contact_id BEGIN
    INSERT OR IGNORE INTO former VALUES ('numbers/' || old.contact_id, 0, 'leads/' || old.id);
END;

CREATE TABLE enquiries (
    seq        INTEGER PRIMARY KEY,
    id         TEXT NOT NULL UNIQUE,
    -- The patient, lead or number whose key seals it.
    holder     TEXT NOT NULL,
    lead_id    TEXT,
    name       TEXT,
    phone      TEXT,
    email      TEXT,
    service    TEXT,
    message    TEXT,
    campaign_id TEXT,
    import_id   TEXT,
    priority    TEXT,
    created_at INTEGER NOT NULL
) STRICT;
CREATE INDEX enquiries_by_campaign ON enquiries (campaign_id) WHERE campaign_id IS NOT NULL;
CREATE INDEX enquiries_by_creation ON enquiries (created_at);
CREATE INDEX enquiries_by_holder ON enquiries (holder);
CREATE INDEX enquiries_by_lead ON enquiries (lead_id);

CREATE TRIGGER leads_come_late AFTER INSERT ON leads WHEN new.patient_id IS NOT NULL BEGIN
    INSERT INTO late_records SELECT erasure_id, new.id FROM erased_records WHERE id = new.patient_id;
END;

CREATE TRIGGER leads_change_late AFTER UPDATE OF patient_id ON leads BEGIN
    INSERT INTO late_records SELECT erasure_id, new.id FROM erased_records WHERE id = new.patient_id;
END;

CREATE TRIGGER enquiries_come_late AFTER INSERT ON enquiries WHEN new.holder NOT LIKE 'numbers/%' BEGIN
    INSERT INTO late_records SELECT erasure_id, new.id FROM erased_records WHERE id = substr(new.holder, -36);
END;
