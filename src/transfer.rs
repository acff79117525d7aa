//! `careline migrate-log` and `backup`.

use std::path::PathBuf;

use careline_eventlog::{Address, Migration, Stage};
use indicatif::{ProgressBar, ProgressStyle};

use crate::store::AddressParser;
use crate::{say, store};

#[derive(clap::Args)]
#[command(
    after_help = "Stop every server first. If the copy is interrupted, run it again: it goes on where it stopped."
)]
pub(crate) struct MigrateArgs {
    /// The log to copy: sqlite:FILE, postgres://… or esdb://….
    #[arg(long, env = "CARELINE_FROM", hide_env_values = true, value_name = "URL", value_parser = AddressParser)]
    from: Address,
    /// The log to copy it to, which must be empty.
    #[arg(long, env = "CARELINE_TO", hide_env_values = true, value_name = "URL", value_parser = AddressParser)]
    to: Address,
    /// The key vault to copy [default: vault.sqlite beside a SQLite log, or a PostgreSQL log's database].
    #[arg(long, env = "CARELINE_FROM_VAULT", hide_env_values = true, value_name = "URL", value_parser = AddressParser)]
    from_vault: Option<Address>,
    /// The key vault to copy it to [default: found the same way; for EventStoreDB, it stays where it is].
    #[arg(long, env = "CARELINE_TO_VAULT", hide_env_values = true, value_name = "URL", value_parser = AddressParser)]
    to_vault: Option<Address>,
}

#[derive(clap::Args)]
pub(crate) struct BackupArgs {
    /// A new or empty folder for the backup.
    #[arg(long, env = "CARELINE_TO", value_name = "DIR")]
    to: PathBuf,
    #[command(flatten)]
    places: store::Places,
}

pub(crate) async fn migrate(MigrateArgs { from, to, from_vault, to_vault }: MigrateArgs) -> anyhow::Result<()> {
    let from_vault = from_vault.or_else(|| vault_beside(&from));
    let from_vault =
        from_vault.ok_or_else(|| anyhow::anyhow!("say where the log's key vault is, with --from-vault"))?;
    let to_vault = to_vault.or_else(|| vault_beside(&to)).unwrap_or_else(|| from_vault.clone());
    let migration = Migration { from, to, from_vault, to_vault };

    let bar = ProgressBar::no_length().with_style(ProgressStyle::with_template("{spinner} {msg}: {human_pos}")?);
    let show = |stage, count| {
        bar.set_message(match stage {
            Stage::Keys => "keys copied",
            Stage::Events => "events copied",
            Stage::Check => "events checked",
        });
        bar.set_position(count);
    };
    let migrated = migration.run(show).await;
    bar.finish_and_clear();
    let migrated = migrated?;
    let Migration { to, to_vault, .. } = migration;
    let next = if migrated.is_handed_over {
        "Start the servers with these as --log and --vault, and the same master key. The old log is refused from now on."
    } else {
        "The move is not finished, because a server is still using the old log. Stop every server, and run this again."
    };
    Ok(say(format_args!(
        "Copied and checked {} events.\nLog:       {to}\nKey vault: {to_vault}\n{next}",
        migrated.events
    ))?)
}

fn vault_beside(log: &Address) -> Option<Address> {
    match log {
        Address::Sqlite(file) => Some(Address::Sqlite(file.with_file_name("vault.sqlite"))),
        Address::Postgres(_) => Some(log.clone()),
        _ => None,
    }
}

pub(crate) async fn back_up(BackupArgs { to, places }: BackupArgs) -> anyhow::Result<()> {
    places.refuse_replay()?;
    places.require_stores_in_use()?;
    places.folder().back_up(&to).await?;
    Ok(say(format_args!(
        "Backed up to {}. The master key is not in it; keep that apart. Nor is any other place that `serve` is given as --images.",
        to.display()
    ))?)
}
