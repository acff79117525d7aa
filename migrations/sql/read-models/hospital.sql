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

CREATE TABLE calls (
    seq            INTEGER PRIMARY KEY,
    id             TEXT NOT NULL UNIQUE,
    version        INTEGER NOT NULL DEFAULT 0,
    contact_id     TEXT,
    phone          TEXT,
    lead_id        TEXT,
    direction      TEXT NOT NULL,
    agent_id       TEXT,
    erased         INTEGER NOT NULL,
    created_at     INTEGER NOT NULL,
    updated_at     INTEGER NOT NULL,
    -- The provider's time, or else when the call was first heard of.
    started_at     INTEGER NOT NULL,
    -- What the agent says.
    disposition    TEXT,
    reported_sec   INTEGER,
    notes          TEXT,
    follow_up_at   INTEGER,
    -- What the provider says, which outranks that.
    ended_at       INTEGER,
    picked_up      INTEGER,
    wait_sec       INTEGER,
    talk_sec       INTEGER,
    hung_up_by     TEXT,
    recording_url  TEXT,
    -- Of a missed call: whether a later one has settled it, and when we first rang back if that came no later.
    cleared        INTEGER NOT NULL DEFAULT false,
    called_back_at INTEGER,
    duration_sec   INTEGER AS (coalesce(talk_sec, reported_sec)),
    answered       INTEGER AS (coalesce(picked_up, disposition != 'NO_ANSWER')),
    missed         INTEGER AS (direction = 'INBOUND' AND answered IS false),
    -- The provider's clock counts whole seconds, so calls are put in order by this and then by `seq`.
    second         INTEGER AS (started_at / 1000000)
) STRICT;
CREATE INDEX calls_by_phone ON calls (phone);
CREATE INDEX calls_by_contact ON calls (contact_id, second);
CREATE INDEX calls_by_lead ON calls (lead_id);
CREATE INDEX calls_by_agent ON calls (agent_id);
CREATE INDEX calls_by_disposition ON calls (disposition);
CREATE INDEX calls_by_direction ON calls (direction);
CREATE INDEX calls_by_miss ON calls (missed);
CREATE INDEX calls_by_start ON calls (started_at);
CREATE INDEX calls_to_return ON calls (contact_id) WHERE missed AND NOT cleared;

-- Each agent's disposition. The call's own row has what they come to together.
CREATE TABLE dispositions (
    call_id      TEXT    NOT NULL,
    place        INTEGER NOT NULL,
    agent_id     TEXT,
    disposition  TEXT    NOT NULL,
    notes        TEXT,
    follow_up_at INTEGER,
    duration_sec INTEGER,
    PRIMARY KEY (call_id, place)
) STRICT, WITHOUT ROWID;
CREATE INDEX dispositions_after_transfers ON dispositions (agent_id) WHERE place > 0;

-- The calls that were logged at the desk and turned out to be the provider's. They have no row in `calls`.
CREATE TABLE matched_calls (
    id      TEXT PRIMARY KEY,
    same_as TEXT NOT NULL
) STRICT, WITHOUT ROWID;
CREATE INDEX matched_calls_by_provider ON matched_calls (same_as);

-- The last call that each user placed or picked up, until they give it a disposition.
CREATE TABLE present_calls (
    agent_id TEXT PRIMARY KEY,
    call_id  TEXT NOT NULL
) STRICT, WITHOUT ROWID;

-- The worklist's claims. A row stays when its claim has ended, for its turn.
CREATE TABLE claims (
    contact_id TEXT PRIMARY KEY,
    turn       INTEGER NOT NULL,
    agent_id   TEXT NOT NULL,
    until      INTEGER NOT NULL
) STRICT, WITHOUT ROWID;
CREATE INDEX claims_by_agent ON claims (agent_id, until);

CREATE TABLE seats (
    seq               INTEGER PRIMARY KEY AUTOINCREMENT,
    user_id           TEXT NOT NULL UNIQUE,
    seat_id           TEXT NOT NULL,
    ozonetel_agent_id TEXT,
    sip_extension     TEXT,
    campaign_name     TEXT,
    updated_at        INTEGER NOT NULL
) STRICT;

-- Who is in a seat now.
CREATE TABLE stays (
    seat_id TEXT PRIMARY KEY,
    user_id TEXT NOT NULL,
    since   INTEGER NOT NULL,
    until   INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

CREATE TABLE errands (
    seq         INTEGER PRIMARY KEY,
    id          TEXT NOT NULL UNIQUE,
    seat_id     TEXT NOT NULL,
    call_id     TEXT,
    user_id     TEXT,
    round       INTEGER NOT NULL,
    status      TEXT NOT NULL,
    failures    INTEGER NOT NULL,
    error       TEXT,
    next_try_at INTEGER,
    queued_at   INTEGER NOT NULL
) STRICT;
CREATE INDEX errands_by_status ON errands (status);
CREATE INDEX errands_by_call ON errands (call_id);
CREATE INDEX errands_by_user ON errands (user_id);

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

CREATE TABLE themes (
    version       INTEGER PRIMARY KEY,
    change        TEXT NOT NULL,
    restored_from INTEGER,
    theme         TEXT NOT NULL,
    created_by    TEXT,
    created_at    INTEGER NOT NULL
) STRICT;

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
CREATE TRIGGER appointments_leave_slots AFTER UPDATE OF doctor_id, starts_at ON appointments BEGIN
    INSERT OR IGNORE INTO former VALUES ('doctors/' || old.doctor_id, old.starts_at, 'appointments/' || old.id);
END;

CREATE TABLE credentials (
    seq        INTEGER PRIMARY KEY,
    id         TEXT NOT NULL UNIQUE,
    kind       TEXT NOT NULL,
    name       TEXT NOT NULL,
    scopes     TEXT NOT NULL,
    created_by TEXT,
    created_at INTEGER NOT NULL,
    revoked_at INTEGER
) STRICT;

CREATE TABLE webhooks (
    seq           INTEGER PRIMARY KEY AUTOINCREMENT,
    id            TEXT NOT NULL UNIQUE,
    url           TEXT,
    description   TEXT,
    types         TEXT NOT NULL,
    personal_data INTEGER NOT NULL,
    active        INTEGER NOT NULL,
    rotated_at    INTEGER,
    delivery      TEXT,
    created_by    TEXT,
    created_at    INTEGER NOT NULL
) STRICT;

CREATE TABLE deliveries (
    seq        INTEGER PRIMARY KEY,
    webhook_id TEXT NOT NULL,
    delivered  INTEGER NOT NULL,
    body       TEXT NOT NULL
) STRICT;
CREATE INDEX deliveries_by_webhook ON deliveries (webhook_id);
CREATE INDEX deliveries_by_outcome ON deliveries (webhook_id, delivered);

CREATE TABLE invitations (
    seq        INTEGER PRIMARY KEY,
    id         TEXT NOT NULL UNIQUE,
    email      TEXT,
    name       TEXT,
    role       TEXT NOT NULL,
    outcome    TEXT,
    user_id    TEXT,
    invited_by TEXT,
    created_at INTEGER NOT NULL,
    expires_at INTEGER NOT NULL
) STRICT;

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
