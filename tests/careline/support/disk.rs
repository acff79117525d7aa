//! The small disk that `CARELINE_TEST_DISK` names.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::PathBuf;

/// A file that takes all the room, until it is dropped.
pub(crate) struct Ballast(PathBuf);

impl Ballast {
    pub(crate) fn disk() -> Option<PathBuf> {
        std::env::var_os("CARELINE_TEST_DISK").map(Into::into)
    }

    pub(crate) fn fill() -> Self {
        let path = Self::disk().unwrap().join(careline_eventlog::new_id::<uuid::Uuid>().to_string());
        let mut file = File::create(&path).unwrap();
        let zeros = vec![0; 1 << 20];
        let full = (0..4_096).find_map(|_| file.write_all(&zeros).err()).expect("CARELINE_TEST_DISK is not small");
        assert_eq!(full.kind(), ErrorKind::StorageFull);
        Self(path)
    }
}

impl Drop for Ballast {
    fn drop(&mut self) {
        fs::remove_file(&self.0).unwrap();
    }
}
