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
