//! `careline write-off-keys`.

use careline_commands::Streams;
use careline_eventlog::Address;
use careline_projections::ReadModelAdmin;
use clap::builder::BoolishValueParser;

use crate::store::{self, AddressParser};
use crate::{progress, say};

#[derive(clap::Args)]
#[command(after_help = "Stop every server first. If it is interrupted, run it again.")]
pub(crate) struct Args {
    /// Another vault of this installation to take missing keys from, such as a damaged one that was moved aside.
    #[arg(long, env = "CARELINE_RECOVER_FROM", hide_env_values = true, value_name = "URL", value_parser = AddressParser)]
    recover_from: Option<Address>,

    /// Write the lost keys off, for good. Without it, they are only counted.
    #[arg(long, env = "CARELINE_YES", value_parser = BoolishValueParser::new())]
    yes: bool,

    #[command(flatten)]
    store: store::Args,
}

pub(crate) async fn run(Args { recover_from, yes, store: args }: Args) -> anyhow::Result<()> {
    args.places.refuse_replay()?;
    args.places.require_log().await?;
    let folder = args.places.folder();
    if let Some(other) = &recover_from {
        folder.vault.start_vault_like(other).await?;
    }
    args.with_existing(async |store| {
        let lost = store.find_lost_keys(recover_from.as_ref(), progress::bar("Reading the log")?).await?;
        if recover_from.is_some() {
            say(format_args!("Keys recovered: {}", lost.recovered))?;
        }
        say(format_args!("Keys lost: {}", lost.count()))?;
        anyhow::ensure!(
            yes || lost.count() == 0,
            "what those keys sealed can be read only with a newer vault. If there is none, run this again with --yes, and it \
             reads as erased for good"
        );
        Streams::new(store.clone()).write_off(&lost).await?;
        ReadModelAdmin::new(store.clone(), folder.read_models()).rebuild(progress::bar("Rebuilding")?).await?;
        Ok(say("The vault is level with the log. Run `careline rebuild` on every other node before you start it.")?)
    })
    .await
}
