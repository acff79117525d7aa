//! `careline import`.

mod client;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use careline_connectors::lead_file::MAX_BYTES;
use careline_domain::ids::ImportId;
use careline_domain::outreach::imports::{ImportStatus, Totals};
use clap::builder::BoolishValueParser;
use indicatif::{ProgressBar, ProgressStyle};
use reqwest::{Method, RequestBuilder, Url};
use serde::Deserialize;
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::{say, secret};
use client::{Client, Unavailable, read, send};

const LOOK_EVERY: Duration = Duration::from_millis(200);
/// How long to wait for a server that has gone away. The import goes on when it is back.
const PATIENCE: Duration = Duration::from_secs(120);

#[derive(clap::Args)]
#[command(after_help = "Sign in with CARELINE_TOKEN, or with --email and CARELINE_PASSWORD.")]
pub(crate) struct Args {
    /// A CSV, TSV, xlsx, xls or ods file.
    file: PathBuf,
    /// The campaign's id or name.
    #[arg(long, env = "CARELINE_CAMPAIGN")]
    campaign: String,
    /// The server's address.
    #[arg(long, env = "CARELINE_SERVER", default_value = "http://127.0.0.1:4100", value_name = "URL")]
    server: Url,
    /// An access token of somebody who may run campaigns.
    #[arg(long, env = "CARELINE_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// Their address, to sign in for this import only.
    #[arg(long, env = "CARELINE_EMAIL")]
    email: Option<String>,

    /// The hospital's slug, for an account that works in several.
    #[arg(long, env = "CARELINE_HOSPITAL", value_name = "SLUG")]
    hospital: Option<String>,

    /// The second factor's code, for an account that has one.
    #[arg(long, env = "CARELINE_CODE", hide_env_values = true)]
    code: Option<String>,
    /// The column of any field, such as '{"phone": "Cell"}'.
    #[arg(long, env = "CARELINE_MAPPING", value_name = "JSON")]
    mapping: Option<String>,
    /// The text encoding, where the detected one is wrong.
    #[arg(long, env = "CARELINE_ENCODING")]
    encoding: Option<String>,
    /// The name of the workbook's sheet.
    #[arg(long, env = "CARELINE_SHEET")]
    sheet: Option<String>,
    /// The people in the file enquired after any erasure of theirs. Otherwise an erased person's row is skipped.
    #[arg(long, env = "CARELINE_NEW_ENQUIRIES", value_parser = BoolishValueParser::new())]
    new_enquiries: bool,
    /// Show what the import would do, and write nothing.
    #[arg(long, env = "CARELINE_PREVIEW", value_parser = BoolishValueParser::new())]
    preview: bool,
    /// Save the skipped rows, with their reasons, as this new CSV file.
    #[arg(long, env = "CARELINE_SKIPPED", value_name = "FILE", conflicts_with = "preview")]
    skipped: Option<PathBuf>,
}

#[derive(Deserialize)]
struct Progress {
    id: ImportId,
    status: ImportStatus,
    total: u32,
    #[serde(flatten)]
    totals: Totals,
    error: Option<String>,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<()> {
    if let Some(path) = &args.skipped {
        ensure!(!path.exists(), "{} exists already; give --skipped a new name", path.display());
        let has_folder = std::path::absolute(path)?.parent().is_some_and(Path::is_dir);
        ensure!(has_folder, "the folder of {} does not exist", path.display());
    }
    let file = contents(&args.file).await.with_context(|| format!("cannot read {}", args.file.display()))?;
    let mut client = Client::new(args.server.clone(), args.token.clone())?;
    if args.email.is_none() && args.token.is_some() {
        return import(&mut client, &args, file).await;
    }
    let credentials = args.email.as_ref().zip(secret("CARELINE_PASSWORD")?);
    let (email, password) =
        credentials.context("sign in with CARELINE_TOKEN, or with --email and CARELINE_PASSWORD")?;
    client.log_in(json!({"email": email, "password": password, "hospital": args.hospital, "code": args.code})).await?;
    let outcome = import(&mut client, &args, file).await;
    if let Err(error) = send(client.request(Method::POST, "/auth/logout")).await {
        tracing::warn!("could not sign out: {error:#}");
    }
    outcome
}

/// Reads no further than the server would take.
async fn contents(path: &Path) -> anyhow::Result<Vec<u8>> {
    let file = tokio::fs::File::open(path).await?;
    let mut bytes = Vec::new();
    let limit = MAX_BYTES as u64;
    if file.metadata().await?.len() > limit || file.take(limit + 1).read_to_end(&mut bytes).await? > MAX_BYTES {
        bail!("it is larger than {} MiB; split it", MAX_BYTES >> 20);
    }
    Ok(bytes)
}

async fn import(client: &mut Client, args: &Args, file: Vec<u8>) -> anyhow::Result<()> {
    let campaign = client.campaign(&args.campaign).await?;
    let path = format!("/api/campaigns/{campaign}/imports{}", if args.preview { "/preview" } else { "" });
    let options = [("mapping", &args.mapping), ("encoding", &args.encoding), ("sheet", &args.sheet)];
    let options: Vec<_> = options.into_iter().filter_map(|(name, value)| Some((name, value.as_ref()?))).collect();
    let upload =
        client.request(Method::POST, &path).query(&options).query(&[("newEnquiries", args.new_enquiries)]).body(file);
    if args.preview {
        return preview(upload).await;
    }
    let Progress { id, status, totals, error, .. } = follow(client, read(upload).await?).await?;
    say(format_args!("Import {id}: {status}\n{}", summary(totals)))?;
    if let Some(path) = &args.skipped {
        save_skipped(client, id, path).await.with_context(|| format!("cannot save {}", path.display()))?;
    }
    error.map_or(Ok(()), |why| bail!("{why}"))
}

async fn preview(upload: RequestBuilder) -> anyhow::Result<()> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Preview {
        format: serde_json::Value,
        mapping: serde_json::Value,
        unmapped_columns: Vec<String>,
        possible_phone_columns: Vec<String>,
        opted_out: u32,
        summary: Totals,
    }
    let preview: Preview = read(upload).await?;
    say(format_args!("Format:  {}\nMapping: {}", preview.format, preview.mapping))?;
    if !preview.unmapped_columns.is_empty() {
        say(format_args!("Not used: {}. The mapping's \"extra\" keeps them.", json!(preview.unmapped_columns)))?;
    }
    if !preview.possible_phone_columns.is_empty() {
        say(format_args!("Any of {} may be the phone. Name one in --mapping.", json!(preview.possible_phone_columns)))?;
    }
    if preview.opted_out > 0 {
        say(format_args!(
            "Numbers that the file marks as not to be called, and an import blocks: {}",
            preview.opted_out
        ))?;
    }
    Ok(say(format_args!("An import would give:\n{}", summary(preview.summary)))?)
}

async fn follow(client: &mut Client, mut progress: Progress) -> anyhow::Result<Progress> {
    let style = ProgressStyle::with_template("{wide_bar} {human_pos}/{human_len} rows, {eta} left")?;
    let bar = ProgressBar::new(progress.total.into()).with_style(style);
    let mut heard_at = Instant::now();
    while progress.status == ImportStatus::Running {
        bar.set_position(progress.totals.processed.into());
        tokio::time::sleep(LOOK_EVERY).await;
        let latest = async {
            client.stay_signed_in().await?;
            read(client.request(Method::GET, &format!("/api/imports/{}", progress.id))).await
        };
        match latest.await {
            Ok(latest) => {
                progress = latest;
                heard_at = Instant::now();
            }
            Err(error) if error.is::<Unavailable>() && heard_at.elapsed() < PATIENCE => {}
            Err(error) => return Err(error.context(format!("lost sight of import {}, which goes on", progress.id))),
        }
    }
    bar.finish_and_clear();
    Ok(progress)
}

async fn save_skipped(client: &Client, id: ImportId, path: &Path) -> anyhow::Result<()> {
    let mut download = send(client.request(Method::GET, &format!("/api/imports/{id}/skipped"))).await?;
    let mut file = tokio::fs::File::create_new(path).await?;
    while let Some(chunk) = download.chunk().await? {
        file.write_all(&chunk).await?;
    }
    Ok(file.flush().await?)
}

fn summary(totals: Totals) -> String {
    let lines = [
        ("rows", totals.processed),
        ("created", totals.created),
        ("  of them linked to patients", totals.linked_to_patients),
        ("duplicates", totals.duplicates),
        ("blacklisted", totals.blacklisted),
        ("erased", totals.erased),
        ("no phone", totals.no_phone),
        ("invalid phone", totals.invalid_phone),
    ];
    lines.map(|(label, count)| format!("{count:>9} {label}")).join("\n")
}
