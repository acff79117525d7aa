//! The SQL schemas of the log and the key vault. Both are kept for ever, so they change only by adding a migration.

// Every crate that opens a SQLite file has this one, and so links the library.
use careline_sqlite as _;
use sqlx::SqlSafeStr;
use sqlx::migrate::{Migration, MigrationType, Migrator};

pub fn sqlite_log() -> Migrator {
    migrator(&[("events", include_str!("../sql/sqlite/log/0001_events.sql"))])
}

pub fn sqlite_vault() -> Migrator {
    migrator(&[("keys", include_str!("../sql/sqlite/vault/0001_keys.sql"))])
}

pub fn postgres_log() -> Migrator {
    let steps = [
        ("events", include_str!("../sql/postgres/log/0001_events.sql")),
        ("successor", include_str!("../sql/postgres/log/0002_successor.sql")),
    ];
    kept_in("log_migrations", migrator(&steps))
}

pub fn postgres_vault() -> Migrator {
    let steps = [
        ("keys", include_str!("../sql/postgres/vault/0001_keys.sql")),
        ("uploads", include_str!("../sql/postgres/vault/0002_uploads.sql")),
    ];
    kept_in("vault_migrations", migrator(&steps))
}

/// The log and the vault may share a database, so each keeps its own list of what has been applied.
fn kept_in(table: &'static str, mut migrator: Migrator) -> Migrator {
    migrator.dangerous_set_table_name(table);
    migrator
}

fn migrator(steps: &[(&'static str, &'static str)]) -> Migrator {
    let migrations = (1..).zip(steps).map(|(version, &(name, sql))| {
        Migration::new(version, name.into(), MigrationType::Simple, sql.into_sql_str(), false)
    });
    Migrator::with_migrations(migrations.collect())
}
