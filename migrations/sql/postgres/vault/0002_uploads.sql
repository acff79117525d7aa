-- The sealed parts of running imports' files, for nodes that share no folder.
CREATE TABLE uploads (
    name       text COLLATE "C" PRIMARY KEY,
    bytes      bytea NOT NULL,
    written_at timestamptz NOT NULL DEFAULT now()
);

-- Ciphertext does not compress.
ALTER TABLE uploads ALTER bytes SET STORAGE EXTERNAL;
