//! The benchmark's bookings on cqrs-es, with a snapshot every 20 events. It prints how many it makes in a second.
//!
//! Its arguments are the writers, the bookings of each, the connections, and a SQLite file or a PostgreSQL URL.

mod calendar;

use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result};
use cqrs_es::{CqrsFramework, EventStore};
use sqlx::postgres::PgPoolOptions;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use tokio::task::JoinSet;

use calendar::{Booking, Calendar};

const SNAPSHOT_EVERY: usize = 20;

/// The columns that the two crates read and write. They differ in the type that holds JSON.
fn schema(json: &str) -> String {
    let stream = "aggregate_type text NOT NULL, aggregate_id text NOT NULL";
    format!(
        "CREATE TABLE events ({stream}, sequence bigint NOT NULL, event_type text NOT NULL, event_version text NOT NULL,
            payload {json} NOT NULL, metadata {json} NOT NULL, PRIMARY KEY (aggregate_type, aggregate_id, sequence));
        CREATE TABLE snapshots ({stream}, last_sequence bigint NOT NULL, current_snapshot bigint NOT NULL,
            payload {json} NOT NULL, PRIMARY KEY (aggregate_type, aggregate_id, last_sequence))"
    )
}

#[tokio::main]
async fn main() -> Result<()> {
    let argument = |place: usize| std::env::args().nth(place).context("give WRITERS EACH CONNECTIONS STORE");
    let load = (argument(1)?.parse()?, argument(2)?.parse()?);
    let connections = argument(3)?.parse()?;
    let store = argument(4)?;
    let rate = if store.starts_with("postgres") {
        let pool = PgPoolOptions::new().max_connections(connections).connect(&store).await?;
        sqlx::raw_sql(&schema("json")).execute(&pool).await?;
        book(postgres_es::postgres_snapshot_cqrs(pool, Vec::new(), SNAPSHOT_EVERY, ()), load).await?
    } else {
        let file = SqliteConnectOptions::new().filename(store).create_if_missing(true);
        let durable = file.journal_mode(SqliteJournalMode::Wal).synchronous(SqliteSynchronous::Full);
        let pool = SqlitePoolOptions::new().max_connections(connections).connect_with(durable).await?;
        sqlx::raw_sql(&schema("text")).execute(&pool).await?;
        book(sqlite_es::sqlite_snapshot_cqrs(pool, Vec::new(), SNAPSHOT_EVERY, ()), load).await?
    };
    println!("{rate}");
    Ok(())
}

async fn book<S>(framework: CqrsFramework<Calendar, S>, writers: u32, each: u32) -> Result<f64>
where
    S: EventStore<Calendar> + 'static,
    S::AC: Send,
{
    let framework = Arc::new(framework);
    let started = Instant::now();
    let mut tasks = JoinSet::new();
    for doctor in 0..writers {
        let framework = framework.clone();
        tasks.spawn(async move {
            for slot in 0..each {
                framework.execute(&format!("doctor-{doctor}"), Booking::of(doctor, slot)).await?;
            }
            anyhow::Ok(())
        });
    }
    tasks.join_all().await.into_iter().collect::<Result<()>>()?;
    Ok(f64::from(writers * each) / started.elapsed().as_secs_f64())
}
