//! A long stream's state, kept in a file so that the stream need not be read from its start.
//!
//! A snapshot is only a short cut. It is sealed, so nobody without the vault can make or alter one, and it counts only
//! if the log has the very event that it ends in. One that fails either test is passed over.

use std::path::PathBuf;
use std::sync::Arc;
use std::{fs, io};

use careline_macros::boxed;
use serde::Serialize;
use serde::de::DeserializeOwned;
use uuid::Uuid;

use crate::vault::Key;
use crate::{EventStore, StoreError, StreamName, Tip};

type Failure = Box<dyn std::error::Error + Send + Sync>;

/// A stream's state as it was at `tip`.
pub struct Snapshot<S, X> {
    pub tip: Tip,
    pub state: Arc<S>,
    /// What the command handler keeps beside the state.
    pub extra: X,
}

/// The place for one stream's snapshot.
pub struct SnapshotFile {
    path: PathBuf,
    key: Key,
}

#[boxed]
impl EventStore {
    /// `form` names the shape and the meaning of what is kept. A snapshot of another form does not open.
    pub fn snapshot_file(&self, stream: &StreamName, form: &str) -> SnapshotFile {
        let stream = stream.as_str().as_bytes();
        let mut key = Key([0; 32]);
        key.0.copy_from_slice(self.vault().keyed_hash("snapshot", &[stream, form.as_bytes()]).as_ref());
        SnapshotFile {
            path: self.snapshots.join(self.vault().keyed_id::<Uuid>("snapshot", &[stream]).to_string()),
            key,
        }
    }

    /// Whether the stream has, or once had, this tip.
    pub async fn has_tip(&self, stream: &StreamName, tip: Tip) -> Result<bool, StoreError> {
        let last = self.log().read_stream(stream, tip.length().saturating_sub(1), 1).await?.pop();
        Ok(last.map(|event| event.hash()) == tip.hash)
    }
}

/// Both methods block. They only log a failure, because the log can do without them.
impl SnapshotFile {
    /// The tip is yet to be checked by [`EventStore::has_tip`].
    pub fn read<S, X: DeserializeOwned>(&self, decode: fn(&[u8]) -> postcard::Result<S>) -> Option<Snapshot<S, X>> {
        let read = |sealed: io::Result<Vec<u8>>| -> Result<_, Failure> {
            let clear = self.key.open(&[], sealed?).ok_or("it is damaged, or another release's")?;
            let ((length, hash, extra), state) = postcard::take_from_bytes(&clear)?;
            Ok(Snapshot { tip: Tip { length, hash }, state: Arc::new(decode(state)?), extra })
        };
        match fs::read(&self.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            sealed => read(sealed).inspect_err(|error| self.complain("is passed over", error)).ok(),
        }
    }

    pub fn write<S>(&self, snapshot: Snapshot<S, impl Serialize>, encode: fn(&S) -> postcard::Result<Vec<u8>>) {
        let Snapshot { tip, state, extra } = snapshot;
        let encoded = encode(&state);
        // While it is held, the next writer has to copy it.
        drop(state);
        let write = || -> Result<(), Failure> {
            let mut clear = postcard::to_allocvec(&(tip.length, tip.hash, extra))?;
            clear.extend(encoded?);
            let draft = self.path.with_extension("new");
            self.path.parent().map_or(Ok(()), fs::create_dir_all)?;
            fs::write(&draft, self.key.seal(&[], &clear)?)?;
            Ok(fs::rename(draft, &self.path)?)
        };
        write().unwrap_or_else(|error| self.complain("cannot be written", &error));
    }

    fn complain(&self, what: &str, error: &Failure) {
        tracing::warn!(path = %self.path.display(), %error, "a snapshot {what}");
    }
}
