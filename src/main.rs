//! The `careline` command: arguments and wiring. The work is done in the workspace's crates.

mod accounts;
mod blacklist;
mod check_log;
mod demo;
mod import;
mod master_key;
mod network;
mod node;
mod onboard;
mod progress;
mod proofs;
mod replay;
mod restore;
mod serve;
mod store;
mod transfer;
mod write_off;

use std::io::{self, IsTerminal, Write};
use std::process::ExitCode;

use clap::{Parser, Subcommand, ValueEnum};
use tracing_subscriber::EnvFilter;

/// Requests and events cross threads all the time, and the system's allocator spent a sixth of a busy server's time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// An event-sourced backend for a hospital's patient line.
#[derive(Parser)]
#[command(version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// What to log: error, warn, info, debug, or a tracing filter.
    #[arg(long, global = true, env = "CARELINE_LOG_LEVEL", default_value = "info", help_heading = "Logging")]
    log_level: String,
    /// How to write log lines, which go to standard error.
    #[arg(long, global = true, env = "CARELINE_LOG_FORMAT", default_value = "text", help_heading = "Logging")]
    log_format: LogFormat,
}

#[derive(Subcommand)]
enum Command {
    /// Run the server.
    Serve(Box<serve::Args>),
    /// Add a hospital and its first admin, and print the text to send them. This works while the server runs.
    Onboard(onboard::Args),
    /// Add or remove an operator of the platform. This works while the server runs.
    #[command(subcommand)]
    Operator(accounts::OperatorCommand),
    /// Print a link with which somebody chooses a new password. This works while the server runs.
    ResetPassword(accounts::ResetArgs),
    /// Wrap the key vault under a new master key.
    RotateMasterKey(master_key::Args),
    /// Move the master key out of the data folder.
    MoveMasterKey(master_key::MoveArgs),
    /// Import a file of leads through a running server.
    Import(import::Args),
    /// Change the platform-wide blacklist. This works while the server runs.
    #[command(subcommand)]
    Blacklist(blacklist::Command),
    /// Check that the history is unaltered, or that the read models agree with it.
    Verify(proofs::VerifyArgs),
    /// Write a hospital's history as a signed bundle that anybody can check.
    Export(proofs::ExportArgs),
    /// Build a hospital as it stood at some moment, to be served read-only.
    Replay(replay::ReplayArgs),
    /// Make the read models again from the log. This works while the server runs.
    Rebuild(replay::RebuildArgs),
    /// Try what Careline needs of an EventStoreDB server, in a scratch namespace, and print what held and how fast.
    CheckLog(check_log::Args),
    /// Copy the log and its key vault to other stores, and check the copy.
    MigrateLog(transfer::MigrateArgs),
    /// Back up a SQLite log, its key vault and the files in its data folder. This works while the server runs.
    Backup(transfer::BackupArgs),
    /// Put a backup into a data folder that has no log, and apply later blocks, erasures and revocations again.
    Restore(restore::Args),
    /// Let calls, mail, webhooks and API credentials go on after a restore. This works while the server runs.
    Release(store::Args),
    /// Go on with a key vault that is older than the log, or damaged. What the lost keys sealed reads as erased.
    WriteOffKeys(write_off::Args),
}

#[derive(Clone, Copy, ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

#[tokio::main]
async fn main() -> ExitCode {
    // Whatever Careline writes is for its own user alone.
    #[cfg(unix)]
    rustix::process::umask(rustix::fs::Mode::RWXG | rustix::fs::Mode::RWXO);
    match run(Cli::parse()).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            // If this cannot be written there is nowhere to say so, and the exit code still tells.
            drop(writeln!(io::stderr(), "error: {error:#}"));
            ExitCode::FAILURE
        }
    }
}

async fn run(cli: Cli) -> anyhow::Result<()> {
    start_logging(&cli.log_level, cli.log_format)?;
    match cli.command {
        Command::Serve(args) => serve::run(*args).await,
        Command::Onboard(args) => onboard::run(args).await,
        Command::Operator(command) => accounts::operator(command).await,
        Command::ResetPassword(args) => accounts::reset_password(args).await,
        Command::RotateMasterKey(args) => master_key::rotate(args).await,
        Command::MoveMasterKey(args) => master_key::move_out(args).await,
        Command::Import(args) => import::run(args).await,
        Command::Blacklist(command) => blacklist::run(command).await,
        Command::Verify(args) => proofs::verify(args).await,
        Command::Export(args) => proofs::export(args).await,
        Command::Replay(args) => replay::replay(args).await,
        Command::Rebuild(args) => replay::rebuild(args).await,
        Command::CheckLog(args) => check_log::run(args).await,
        Command::MigrateLog(args) => transfer::migrate(args).await,
        Command::Backup(args) => transfer::back_up(args).await,
        Command::Restore(args) => restore::restore(args).await,
        Command::Release(args) => restore::release(args).await,
        Command::WriteOffKeys(args) => write_off::run(args).await,
    }
}

fn start_logging(level: &str, format: LogFormat) -> anyhow::Result<()> {
    let filter = EnvFilter::try_new(level).map_err(|why| anyhow::anyhow!("--log-level: {why}"))?;
    let logger = tracing_subscriber::fmt().with_env_filter(filter).with_writer(io::stderr).with_target(false);
    // It would report a line that it cannot write, as on a full disk, to the same place, and panic when that fails too.
    let logger = logger.log_internal_errors(false);
    match format {
        LogFormat::Text => logger.with_ansi(io::stderr().is_terminal()).init(),
        LogFormat::Json => logger.json().init(),
    }
    Ok(())
}

/// Prints a line. Unlike `println!`, it does not panic if nobody is reading.
fn say(text: impl std::fmt::Display) -> io::Result<()> {
    io::stdout().write_all(format!("{text}\n").as_bytes())
}

/// A secret from the environment. It has no flag, because every user of a machine can read those.
fn secret(name: &str) -> anyhow::Result<Option<String>> {
    match std::env::var(name) {
        Ok(value) => Ok(Some(value)),
        Err(std::env::VarError::NotPresent) => Ok(None),
        Err(std::env::VarError::NotUnicode(_)) => anyhow::bail!("{name} is not valid UTF-8"),
    }
}
