//! The flags that say where the data is, and opening it.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context as _, ensure};
use careline_commands::{Context, Streams, Uploads};
use careline_connectors::storage::Files;
use careline_domain::compliance::access::AccessEvent;
use careline_domain::ids::TenantId;
use careline_domain::input::Slug;
use careline_eventlog::{Address, DataFolder, EventStore, MasterKeySource, make_empty_folder};
use careline_replays::copy::Label;
use clap::builder::TypedValueParser;
use clap::error::ErrorKind;

#[derive(clap::Args)]
pub(crate) struct Places {
    /// The folder for the read models, and for whatever the flags below do not put elsewhere.
    #[arg(long, env = "CARELINE_DATA", default_value = "careline-data", value_name = "DIR")]
    data: PathBuf,
    /// The log: esdb://…, kurrentdb://…, postgres://… or sqlite:FILE [default: DIR/log.sqlite].
    #[arg(long, env = "CARELINE_LOG", hide_env_values = true, value_name = "URL", value_parser = AddressParser)]
    log: Option<Address>,
    /// The key vault: postgres://… or sqlite:FILE [default: a PostgreSQL log's database, or DIR/vault.sqlite].
    #[arg(long, env = "CARELINE_VAULT", hide_env_values = true, value_name = "URL", value_parser = AddressParser)]
    vault: Option<Address>,
    /// A folder for uploads, which every node must share [default: a PostgreSQL vault's database, or DIR/files].
    #[arg(long, env = "CARELINE_FILES", value_name = "FOLDER")]
    files: Option<PathBuf>,
}

impl Places {
    pub(crate) fn folder(&self) -> DataFolder {
        let mut folder = DataFolder::new(&self.data);
        let postgres_log = self.log.as_ref().filter(|log| matches!(log, Address::Postgres(_)));
        folder.vault = self.vault.as_ref().or(postgres_log).cloned().unwrap_or(folder.vault);
        folder.log = self.log.clone().unwrap_or(folder.log);
        folder.files = self.files.clone().unwrap_or(folder.files);
        folder
    }

    /// The folder's label, if it is a replay.
    pub(crate) fn replay(&self) -> anyhow::Result<Option<Label>> {
        let label = Label::of(&self.data)?;
        // These are often in the environment, and would put today's data behind the replay's name.
        let is_own = self.log.is_none() && self.vault.is_none();
        ensure!(label.is_none() || is_own, "a replay has its own log and vault; unset CARELINE_LOG and CARELINE_VAULT");
        Ok(label)
    }

    /// A replay's log parts from the real one. Nothing may be added to it, signed from it, or made of it.
    pub(crate) fn refuse_replay(&self) -> anyhow::Result<()> {
        ensure!(self.replay()?.is_none(), "{} is a read-only replay; use the original", self.data.display());
        Ok(())
    }

    /// Without --log or --vault, a command would succeed on a file that the folder's server has left behind.
    pub(crate) fn require_stores_in_use(&self) -> anyhow::Result<()> {
        let [log, vault] = self.folder().remembered()?;
        let names_vault = self.vault.is_some() || matches!(self.log, Some(Address::Postgres(_)));
        for (flag, in_use, is_named) in [("log", log, self.log.is_some()), ("vault", vault, names_vault)] {
            if let Some(in_use) = in_use.filter(|_| !is_named) {
                anyhow::bail!("{} is served with the {flag} {in_use}. Give that as --{flag}", self.data.display());
            }
        }
        Ok(())
    }

    /// A mistyped folder must not become a new installation, which would pass for a sound and empty one.
    pub(crate) async fn require_log(&self) -> anyhow::Result<()> {
        self.require_stores_in_use()?;
        let folder = self.folder();
        ensure!(folder.has_log().await?, "there is no Careline log at {}; check --data and --log", folder.log);
        Ok(())
    }

    pub(crate) async fn uploads(&self) -> anyhow::Result<Uploads> {
        let folder = self.folder();
        if self.files.is_none()
            && let Some(files) = folder.vault.open_files().await?
        {
            return Ok(Uploads::Database(files));
        }
        Ok(Uploads::Folder(Files::in_folder(&folder.files)?))
    }
}

#[derive(clap::Args)]
#[group(id = "store")]
pub(crate) struct Args {
    #[command(flatten)]
    pub(crate) places: Places,
    /// The file that holds the master key [default: DIR/master.key if there is one, or else this user's configuration
    /// folder]. CARELINE_MASTER_KEY may hold the key itself instead.
    #[arg(long, env = "CARELINE_MASTER_KEY_FILE", value_name = "FILE")]
    master_key_file: Option<PathBuf>,
}

impl Args {
    pub(crate) fn master_key(&self) -> anyhow::Result<MasterKeySource> {
        Ok(match (crate::secret("CARELINE_MASTER_KEY")?, &self.master_key_file) {
            (Some(_), Some(_)) => anyhow::bail!("give either CARELINE_MASTER_KEY or --master-key-file, not both"),
            (Some(key), None) => MasterKeySource::Text(key),
            (None, Some(file)) => MasterKeySource::File(file.clone()),
            (None, None) => {
                let originals = self.places.replay()?.and_then(|label| label.master_key_file);
                // The original's key may have been moved to the usual place since.
                originals.filter(|file| file.exists()).map_or(MasterKeySource::Usual, MasterKeySource::File)
            }
        })
    }

    pub(crate) async fn open(&self) -> anyhow::Result<Arc<EventStore>> {
        self.places.require_stores_in_use()?;
        Ok(Arc::new(self.places.folder().open(&self.master_key()?).await?))
    }

    pub(crate) async fn with_existing<T>(
        &self,
        work: impl AsyncFnOnce(&Arc<EventStore>) -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        self.places.require_log().await?;
        self.with_store(work).await
    }

    /// Runs a command straight against the log, which a running server then reads like any other.
    pub(crate) async fn with_streams<T>(
        &self,
        work: impl AsyncFnOnce(&Streams) -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        self.places.refuse_replay()?;
        self.with_store(async |store| {
            store.require_current_vault().await?;
            let before = store.log().head().await?;
            let outcome = work(&Streams::new(store.clone())).await?;
            self.places.folder().safeguards().note_since(store.log(), before).await?;
            Ok(outcome)
        })
        .await
    }

    async fn with_store<T>(&self, work: impl AsyncFnOnce(&Arc<EventStore>) -> anyhow::Result<T>) -> anyhow::Result<T> {
        let store = self.open().await?;
        let outcome = work(&store).await;
        store.close().await;
        outcome
    }
}

/// Fills a new or empty folder, and leaves none if that fails.
pub(crate) async fn into_new_folder<T>(
    folder: &Path,
    fill: impl Future<Output = anyhow::Result<T>>,
) -> anyhow::Result<T> {
    make_empty_folder(folder)?;
    let outcome = fill.await;
    if outcome.is_err()
        && let Err(error) = std::fs::remove_dir_all(folder)
    {
        tracing::error!(folder = %folder.display(), %error, "a partial copy is left behind; delete it");
    }
    outcome
}

/// Records that the operator takes a copy of a hospital's history, and gives the hospital's id.
pub(crate) async fn note_export(store: &Arc<EventStore>, slug: &Slug, command: &str) -> anyhow::Result<TenantId> {
    let streams = Streams::new(store.clone());
    let id = slug.parse().unwrap_or_else(|_| streams.tenant_id(slug));
    let hospital = streams.hospital(id).await.with_context(|| format!("--tenant {}", **slug))?;
    let export = AccessEvent::DataExported { route: command.into(), records: Vec::new() };
    streams.note_access(&Context::operator(hospital.id), export)?;
    streams.flush_accesses().await?;
    Ok(hospital.id)
}

/// Clap's own parser would repeat a mistyped URL in its error, password and all.
#[derive(Clone)]
pub(crate) struct AddressParser;

impl TypedValueParser for AddressParser {
    type Value = Address;

    fn parse_ref(&self, _: &clap::Command, flag: Option<&clap::Arg>, value: &OsStr) -> Result<Address, clap::Error> {
        let flag = flag.and_then(clap::Arg::get_long).unwrap_or_default();
        let address = value.to_str().ok_or("it is not UTF-8").and_then(str::parse);
        address.map_err(|why| clap::Error::raw(ErrorKind::InvalidValue, format!("--{flag}: {why}\n")))
    }
}
