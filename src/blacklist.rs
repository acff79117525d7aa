//! `careline blacklist`: the list that binds every hospital.

use anyhow::Context as _;
use careline_commands::{Context, Effect};
use careline_domain::ids::TenantId;
use careline_domain::input::Remark;
use careline_domain::phone::{Phone, Region};

use crate::{say, store};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Block a number in every hospital.
    Add {
        #[command(flatten)]
        number: Number,
        /// Why, in up to 500 characters. Every hospital that checks the number sees it.
        #[arg(long, env = "CARELINE_REASON")]
        reason: Option<Remark>,
    },
    /// Lift a platform-wide block. A hospital's own block stays.
    Remove(Number),
}

#[derive(clap::Args)]
pub(crate) struct Number {
    /// The number, with its country code unless there is a --region.
    phone: String,
    /// The country of a number that has no country code, such as IN.
    #[arg(long, env = "CARELINE_REGION")]
    region: Option<Region>,
    #[command(flatten)]
    store: store::Args,
}

pub(crate) async fn run(command: Command) -> anyhow::Result<()> {
    let (Command::Add { number, .. } | Command::Remove(number)) = &command;
    let phone = match number.region {
        Some(region) => Phone::parse(&number.phone, region).context("the number is not valid")?,
        None => Phone::parse_international(&number.phone).context("the number is not valid without a --region")?,
    };
    number.store.places.require_log().await?;
    let context = Context::operator(TenantId::PLATFORM);
    let outcome = number.store.with_streams(async |streams| {
        Ok(match &command {
            Command::Add { reason, .. } => match streams.block(&context, phone.clone(), reason).await? {
                Effect::Created => "is blocked in every hospital",
                Effect::Existed => "was blocked already",
            },
            Command::Remove(_) => streams.unblock(&context, &phone).await.map(|()| "is off the platform-wide list")?,
        })
    });
    let outcome = outcome.await?;
    Ok(say(format_args!("{phone} {outcome}."))?)
}
