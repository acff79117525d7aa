//! Links SQLite3 Multiple Ciphers, which is SQLite with encrypted pages. A file that is opened with no key is an
//! ordinary SQLite file.
