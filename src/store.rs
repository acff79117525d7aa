//! Opening the data folder.

use std::path::PathBuf;
use std::sync::Arc;

use careline_commands::Streams;
use careline_eventlog::{DataFolder, EventStore, MasterKeySource};

#[derive(clap::Args)]
#[group(id = "store")]
pub(crate) struct Args {
    /// The folder for the log, the key vault, the read models and uploads.
    #[arg(long, env = "CARELINE_DATA", default_value = "careline-data", value_name = "DIR")]
    pub(crate) data: PathBuf,
    /// The file that holds the master key [default: DIR/master.key]. CARELINE_MASTER_KEY may hold
    /// the key itself instead.
    #[arg(long, env = "CARELINE_MASTER_KEY_FILE", value_name = "FILE")]
    master_key_file: Option<PathBuf>,
}

impl Args {
    pub(crate) fn folder(&self) -> DataFolder {
        DataFolder::new(&self.data)
    }

    pub(crate) async fn open(&self) -> anyhow::Result<Arc<EventStore>> {
        let master_key = match (crate::secret("CARELINE_MASTER_KEY")?, &self.master_key_file) {
            (Some(_), Some(_)) => anyhow::bail!("give either CARELINE_MASTER_KEY or --master-key-file, not both"),
            (Some(key), None) => MasterKeySource::Text(key),
            (None, Some(file)) => MasterKeySource::File(file.clone()),
            (None, None) => MasterKeySource::DataFolder,
        };
        Ok(Arc::new(self.folder().open(&master_key).await?))
    }

    /// Runs a command straight against the log, which a running server then reads like any other.
    pub(crate) async fn with_streams<T>(
        &self,
        work: impl AsyncFnOnce(&Streams) -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        let store = self.open().await?;
        let outcome = work(&Streams::new(store.clone())).await;
        store.close().await;
        outcome
    }
}
