//! `careline verify` and `export`.

use std::path::PathBuf;

use anyhow::{Context, bail, ensure};
use careline_domain::input::Slug;
use careline_projections::ReadModelAdmin;
use careline_replays::bundle;
use careline_replays::verify::{self, VerificationResult, VerifiedHistory};

use crate::{progress, say, store};

#[derive(clap::Args)]
#[command(
    after_help = "It exits with 1 if anything is wrong, and names the first bad event. It works while the server runs."
)]
pub(crate) struct VerifyArgs {
    #[command(flatten)]
    store: store::Args,
    /// A checkpoint that was kept elsewhere, which the history must begin with. May be given several times.
    #[arg(long, env = "CARELINE_CHECKPOINT", value_name = "FILE")]
    checkpoint: Vec<PathBuf>,
    /// Also compare the read models with a fresh replay.
    #[arg(long, env = "CARELINE_PROJECTIONS", value_parser = clap::builder::BoolishValueParser::new())]
    projections: bool,
    /// Check a bundle from `careline export` instead. This needs no data folder.
    #[arg(long, env = "CARELINE_BUNDLE", value_name = "DIR", requires = "public_key", conflicts_with = "projections")]
    bundle: Option<PathBuf>,
    /// The key that the bundle must be signed with: 64 hex digits.
    #[arg(long, env = "CARELINE_PUBLIC_KEY", value_name = "HEX", requires = "bundle")]
    public_key: Option<String>,
}

#[derive(clap::Args)]
#[command(after_help = "Personal data stays sealed in the bundle. For a readable export, use /api/audit/export.")]
pub(crate) struct ExportArgs {
    #[command(flatten)]
    store: store::Args,
    /// The hospital's slug or id.
    #[arg(long, env = "CARELINE_TENANT", value_name = "SLUG")]
    tenant: Slug,
    /// A new or empty folder for the bundle.
    #[arg(long, env = "CARELINE_TO", visible_alias = "into", value_name = "DIR")]
    to: PathBuf,
}

pub(crate) async fn verify(args: VerifyArgs) -> anyhow::Result<()> {
    if let Some((bundle, key)) = args.bundle.as_ref().zip(args.public_key.as_ref()) {
        ensure!(key.len() == 64 && key.chars().all(|c| c.is_ascii_hexdigit()), "--public-key must be 64 hex digits");
        return report(bundle::verify(bundle, key, &args.checkpoint)?);
    }
    let folder = args.store.places.folder();
    let verifying = args.store.with_existing(async |store| {
        report(verify::log(store, &folder, &args.checkpoint, progress::bar("Verifying")?).await?)?;
        say(format_args!("Public key: {}", store.vault().public_key()?))?;
        if args.projections {
            compare(&ReadModelAdmin::new(store.clone(), folder.read_models())).await?;
        }
        Ok(())
    });
    verifying.await
}

fn report(VerificationResult { histories, findings, notes, .. }: VerificationResult) -> anyhow::Result<()> {
    for note in notes {
        say(format_args!("Note: {note}."))?;
    }
    if !findings.is_empty() {
        bail!("the history does not verify:\n  {}", findings.join("\n  "));
    }
    for VerifiedHistory { name, events, signed, .. } in histories {
        say(format_args!("{name}: {events} events are in order, and a signature proves the first {signed}."))?;
    }
    Ok(())
}

async fn compare(admin: &ReadModelAdmin) -> anyhow::Result<()> {
    let compared = admin.compare(progress::bar("Replaying")?).await;
    let (files, differences) = compared.context("the read models cannot be compared")?;
    ensure!(files > 0, "there are no read models to compare; `careline rebuild` makes them");
    let differences = Vec::from_iter(differences.iter().map(ToString::to_string)).join("\n  ");
    ensure!(differences.is_empty(), "the read models are wrong, and `careline rebuild` mends them:\n  {differences}");
    Ok(say(format_args!("All {files} files of read models equal a fresh replay."))?)
}

pub(crate) async fn export(ExportArgs { store: args, tenant, to }: ExportArgs) -> anyhow::Result<()> {
    args.places.refuse_replay()?;
    let folder = args.places.folder();
    let exporting = args.with_existing(async |store| {
        let tenant = store::note_export(store, &tenant, "careline export").await?;
        Ok(bundle::export(store, &folder, tenant, &to, progress::bar("Exporting")?).await?)
    });
    let checkpoint = store::into_new_folder(&to, exporting).await?;
    let to = to.display();
    let events = checkpoint.size;
    let key = checkpoint.public_key;
    Ok(say(format_args!(
        "Wrote {events} events to {to}. To check them:\n  careline verify --bundle {to} --public-key {key}"
    ))?)
}
