//! `careline rotate-master-key` and `move-master-key`.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use careline_commands::Streams;
use careline_eventlog::{MasterKeySource, OpenError, now};

use crate::{say, store};

#[derive(clap::Args)]
#[command(after_help = "Stop every server first. If it is interrupted, run it again.")]
pub(crate) struct Args {
    #[command(flatten)]
    store: store::Args,

    /// The file that holds the new key, which is made if it is missing [default: the new key takes the place of the
    /// old in its file].
    #[arg(long, env = "CARELINE_NEW_KEY_FILE", value_name = "FILE")]
    new_key_file: Option<PathBuf>,
}

#[derive(clap::Args)]
#[command(
    after_help = "This works while the server runs. Copies of the folder that were made before still hold the key."
)]
pub(crate) struct MoveArgs {
    #[command(flatten)]
    places: store::Places,

    /// The file to move it to, which every command must then be given as --master-key-file [default: this user's
    /// configuration folder, where commands find it by themselves].
    #[arg(long, env = "CARELINE_TO", value_name = "FILE")]
    to: Option<PathBuf>,
}

pub(crate) async fn move_out(MoveArgs { places, to }: MoveArgs) -> anyhow::Result<()> {
    places.require_log().await?;
    let folder = places.folder();
    let from =
        folder.exposed_master_key().with_context(|| format!("{} holds no master.key", folder.path().display()))?;
    let advice = if to.is_some() { " Give that file to every command as --master-key-file." } else { "" };
    let place = folder.move_master_key(&from, to).await?;
    Ok(say(format_args!("The master key is now in {}.{advice}\nBack it up apart from the data.", place.display()))?)
}

pub(crate) async fn rotate(Args { store, new_key_file }: Args) -> anyhow::Result<()> {
    store.places.refuse_replay()?;
    store.places.require_log().await?;
    let old = store.master_key()?;
    let (new_file, replaced) = match (new_key_file, store.places.folder().master_key_file(&old).await?) {
        (Some(file), _) => (file, None),
        (None, Some(current)) => (current.with_added_extension("next"), Some(current)),
        (None, None) => bail!("the key is in CARELINE_MASTER_KEY, so say where the new one goes, with --new-key-file"),
    };
    rewrap(&store.places, &old, &new_file).await?;
    let whereabouts = match replaced {
        Some(current) => {
            let retired =
                swap(&current, &new_file).with_context(|| format!("the new key is still in {}", new_file.display()))?;
            format!("{}, and the old one in {}", current.display(), retired.display())
        }
        None => new_file.display().to_string(),
    };
    Ok(say(format_args!(
        "The new master key is in {whereabouts}.\nBack it up, and start every server with it.\n\
         Only earlier backups and replays need the old key; keep it apart from the data."
    ))?)
}

/// The new key is durable before the vault depends on it, so a crash leaves the vault under one of the two.
async fn rewrap(places: &store::Places, old: &MasterKeySource, new_file: &Path) -> anyhow::Result<()> {
    match places.folder().open(old).await {
        Ok(store) => {
            let rotated = store.vault().rotate_master_key(new_file).await;
            store.close().await;
            tracing::info!(keys = rotated?, "the vault is wrapped anew");
        }
        // An interrupted run may have got this far.
        Err(OpenError::MasterKeyWrong) if new_file.exists() => {}
        Err(error) => return Err(error.into()),
    }
    let store = std::sync::Arc::new(places.folder().open(&MasterKeySource::File(new_file.into())).await?);
    let noted = Streams::new(store.clone()).note_key_rotation().await;
    store.close().await;
    Ok(noted?)
}

/// Gives the old key's new place. At no moment is either key without a file.
fn swap(current: &Path, new_file: &Path) -> std::io::Result<PathBuf> {
    let retired = current.with_added_extension(format!("retired-{}", now().timestamp_millis()));
    fs::copy(current, &retired)?;
    fs::File::open(&retired)?.sync_all()?;
    fs::rename(new_file, current).map(|()| retired)
}
