//! `careline replay` and `rebuild`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Context as _;
use careline_commands::{Context, Streams, generate_password};
use careline_domain::identity::Role;
use careline_domain::identity::accounts::NewUser;
use careline_domain::ids::TenantId;
use careline_domain::input::{Email, Slug};
use careline_eventlog::{DataFolder, EventStore};
use careline_projections::{ReadModelAdmin, Rebuilt};
use careline_replays::{AsOf, copy, verify};

use crate::{progress, say, store};

#[derive(clap::Args)]
#[command(after_help = "The folder holds personal data, and no later erasure reaches it. Delete it when you are done.")]
pub(crate) struct ReplayArgs {
    #[command(flatten)]
    store: store::Args,
    /// The hospital's slug or id.
    #[arg(long, env = "CARELINE_TENANT", value_name = "SLUG")]
    tenant: Slug,
    /// An instant such as 2030-01-07T09:00:00+05:30, or a position.
    #[arg(long, env = "CARELINE_UNTIL", value_name = "WHEN")]
    until: AsOf,
    /// A new or empty folder.
    #[arg(long, env = "CARELINE_INTO", value_name = "DIR")]
    into: PathBuf,
    /// Add a login for an auditor who had none at the time. It works in the replay alone.
    #[arg(long, env = "CARELINE_AUDITOR", value_name = "EMAIL")]
    auditor: Option<Email>,
    #[command(flatten)]
    check: Check,
}

#[derive(clap::Args)]
#[command(after_help = "A running server goes on answering from its old files until the new ones are ready.")]
pub(crate) struct RebuildArgs {
    #[command(flatten)]
    store: store::Args,
    #[command(flatten)]
    check: Check,
}

/// What is made from an altered log would show it as the truth.
#[derive(clap::Args)]
struct Check {
    /// Go ahead without verifying the history first.
    #[arg(long, env = "CARELINE_SKIP_VERIFY", value_parser = clap::builder::BoolishValueParser::new())]
    skip_verify: bool,
}

impl Check {
    async fn run(&self, store: &Arc<EventStore>, args: &store::Args, only: Option<TenantId>) -> anyhow::Result<()> {
        if !self.skip_verify {
            let checked = verify::require_sound(store, &args.places.folder(), only, progress::bar("Verifying")?).await;
            checked.context("nothing was made; --skip-verify goes ahead regardless")?;
        }
        Ok(())
    }
}

pub(crate) async fn replay(args: ReplayArgs) -> anyhow::Result<()> {
    args.store.places.refuse_replay()?;
    Ok(say(store::into_new_folder(&args.into, make_replay(&args)).await?)?)
}

/// Gives what to tell the user.
async fn make_replay(args: &ReplayArgs) -> anyhow::Result<String> {
    let into = &args.into;
    let master_key = args.store.master_key()?;
    let copying = args.store.with_existing(async |store| {
        let tenant = store::note_export(store, &args.tenant, "careline replay").await?;
        args.check.run(store, &args.store, Some(tenant)).await?;
        let (mut label, events) = copy::make(store, tenant, args.until, into, progress::bar("Copying")?).await?;
        label.leavers = Streams::new(store.clone()).leavers(tenant).await?;
        Ok((label, events))
    });
    let (mut label, events) = copying.await?;
    let replay = Arc::new(DataFolder::new(into).open(&master_key).await?);
    let login = furnish(&replay, into, label.tenant, args.auditor.clone()).await;
    replay.close().await;
    let login = login?;
    label.master_key_file =
        args.store.places.folder().master_key_file(&master_key).await?.map(std::path::absolute).transpose()?;
    label.write(into)?;
    let slug = &*args.tenant;
    let until = label.until.to_rfc3339();
    let into = into.display();
    Ok(format!(
        "Replayed {events} events of {slug}, as of {until}. To serve it, read-only:\n  \
         careline serve --data {into} --listen 127.0.0.1:4101{login}"
    ))
}

/// Makes the replay's read models and any login, which it gives ready to print.
async fn furnish(
    replay: &Arc<EventStore>,
    folder: &Path,
    tenant: TenantId,
    auditor: Option<Email>,
) -> anyhow::Result<String> {
    let mut login = String::new();
    if let Some(email) = auditor {
        let password = generate_password()?;
        login = format!("\nAuditor: {}\nPassword: {}", *email, *password);
        let user = NewUser { email, name: "Auditor of this replay".parse()?, role: Role::Auditor, password };
        Streams::new(replay.clone()).create_user(&Context::operator(tenant), user).await.context("--auditor")?;
    }
    ReadModelAdmin::new(replay.clone(), DataFolder::new(folder).read_models())
        .rebuild(progress::bar("Replaying")?)
        .await?;
    Ok(login)
}

pub(crate) async fn rebuild(RebuildArgs { store: args, check }: RebuildArgs) -> anyhow::Result<()> {
    let root = args.places.folder().read_models();
    let rebuilding = async |store: &Arc<EventStore>| {
        check.run(store, &args, None).await?;
        Ok(ReadModelAdmin::new(store.clone(), root).rebuild(progress::bar("Rebuilding")?).await?)
    };
    Ok(say(match args.with_existing(rebuilding).await? {
        Rebuilt::InService => "The read models are rebuilt.",
        Rebuilt::Waiting => "The read models are rebuilt, and wait for the server to be restarted with this release.",
    })?)
}
