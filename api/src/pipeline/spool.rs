//! A file on its way in. All but its last part waits in a temporary file that has no name, under a key that is never stored.

use std::io;
use std::path::PathBuf;

use careline_commands::CommandError;
use careline_eventlog::FileKey;
use careline_macros::boxed;
use tokio::fs::File;
use tokio::io::{AsyncReadExt, AsyncSeekExt, AsyncWriteExt};

const PART_BYTES: usize = 1024 * 1024;

type Result<T> = std::result::Result<T, CommandError>;

pub(super) struct Spool {
    folder: PathBuf,
    key: FileKey,
    /// It is made for the first whole part.
    file: Option<File>,
    /// The size of each part in the file, as it is sealed.
    parts: Vec<usize>,
    last_part: Vec<u8>,
    length: usize,
}

#[boxed]
impl Spool {
    pub(super) fn new(folder: PathBuf) -> Result<Self> {
        Ok(Self { folder, key: FileKey::generate()?, file: None, parts: Vec::new(), last_part: Vec::new(), length: 0 })
    }

    pub(super) fn length(&self) -> usize {
        self.length
    }

    pub(super) async fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.length += bytes.len();
        self.last_part.extend_from_slice(bytes);
        if self.last_part.len() < PART_BYTES {
            return Ok(());
        }
        let sealed = self.key.seal(&self.parts.len().to_string(), &self.last_part)?;
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile_in(&self.folder).map_err(failed)?.into()),
        };
        file.write_all(&sealed).await.map_err(failed)?;
        self.parts.push(sealed.len());
        self.last_part.clear();
        Ok(())
    }

    pub(super) async fn into_bytes(self) -> Result<Vec<u8>> {
        let Some(mut file) = self.file else { return Ok(self.last_part) };
        file.flush().await.map_err(failed)?;
        file.rewind().await.map_err(failed)?;
        let mut bytes = Vec::with_capacity(self.length);
        for (number, size) in self.parts.into_iter().enumerate() {
            let mut sealed = vec![0; size];
            file.read_exact(&mut sealed).await.map_err(failed)?;
            bytes.extend(self.key.open(&number.to_string(), sealed)?);
        }
        bytes.extend(self.last_part);
        Ok(bytes)
    }
}

fn failed(error: io::Error) -> CommandError {
    CommandError::Outage(format!("an upload cannot be kept on the disk: {error}"))
}
