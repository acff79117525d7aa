-- Holds a row once `careline migrate-log` has moved this log elsewhere.
CREATE TABLE log_successor (address TEXT NOT NULL);
