//! The process's memory budget, as far as it is spent at a client's wish.
//!
//! A job takes from the pools in the order in which they are declared, and from each once, so none waits for another
//! that waits for it.

use std::time::Duration;

use careline_domain::ids::TenantId;
use careline_macros::boxed;
use careline_quota::{Limits, Permit, Quota};

use crate::{CommandError, Result};

/// The smallest budget that the largest lead file fits into.
pub const LEAST_MIB: usize = 1024;
/// How long a request waits for memory.
const PATIENCE: Duration = Duration::from_secs(30);

pub struct Memory {
    pub budget_mib: usize,
    /// JSON bodies and pictures, while they arrive and are read.
    pub bodies: Pool,
    /// Lead files, and frames on their way out.
    pub files: Pool,
    /// What files are unpacked into.
    pub unpacked: Pool,
}

pub struct Pool(Quota);

impl Memory {
    /// The pools take five eighths. The rest is for the program, its caches and its connections.
    pub(crate) fn within(budget_mib: usize) -> Self {
        let part = (budget_mib << 20) / 64;
        let pool =
            |each, reserve| Limits { total: (each + reserve) * part, each: each * part, reserve: reserve * part };
        let [bodies, files, unpacked] = [pool(3, 1), pool(16, 2), pool(16, 2)].map(|limits| Pool(Quota::new(limits)));
        Self { budget_mib, bodies, files, unpacked }
    }
}

#[boxed]
impl Pool {
    /// For a request.
    pub async fn reserve(&self, tenant: TenantId, bytes: usize) -> Result<Permit> {
        self.0.acquire_within(tenant, bytes, PATIENCE).await.ok_or(CommandError::Busy)
    }

    /// For bytes that are in memory already.
    pub fn reserve_at_once(&self, tenant: TenantId, bytes: usize) -> Result<Permit> {
        self.0.try_acquire(tenant, bytes).ok_or(CommandError::Busy)
    }

    /// For background work, which waits for as long as it takes.
    pub(crate) async fn wait_for(&self, tenant: TenantId, bytes: usize) -> Permit {
        self.0.acquire(tenant, bytes).await
    }
}

/// Bytes that give their share of the budget back when the last user drops them.
pub fn held(bytes: Vec<u8>, permit: Permit) -> bytes::Bytes {
    struct Held {
        bytes: Vec<u8>,
        _permit: Permit,
    }

    impl AsRef<[u8]> for Held {
        fn as_ref(&self) -> &[u8] {
            &self.bytes
        }
    }

    bytes::Bytes::from_owner(Held { bytes, _permit: permit })
}
