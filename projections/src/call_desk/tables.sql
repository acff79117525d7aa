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

-- What the dialer's calls have left for staff. `weight` puts the reasons in order.
CREATE TABLE call_backs (
    dial_id    TEXT    NOT NULL PRIMARY KEY,
    contact_id TEXT    NOT NULL,
    phone      TEXT    NOT NULL,
    reason     TEXT    NOT NULL,
    weight     INTEGER NOT NULL,
    urgent     INTEGER NOT NULL,
    owed_at    INTEGER NOT NULL,
    cleared    INTEGER NOT NULL
) STRICT;
CREATE INDEX call_backs_by_number ON call_backs (contact_id);
CREATE INDEX call_backs_open ON call_backs (contact_id, urgent, weight) WHERE NOT cleared;

CREATE TRIGGER calls_come_late AFTER INSERT ON calls WHEN new.lead_id IS NOT NULL BEGIN
    INSERT INTO late_records SELECT erasure_id, new.id FROM erased_records WHERE id = new.lead_id;
END;

CREATE TRIGGER calls_change_late AFTER UPDATE OF lead_id ON calls WHEN new.lead_id IS NOT old.lead_id BEGIN
    INSERT INTO late_records SELECT erasure_id, new.id FROM erased_records WHERE id = new.lead_id;
END;
