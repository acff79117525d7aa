//! Password hashing: Argon2id with 19 MiB, two passes and one lane.

use std::sync::LazyLock;
use std::time::Duration;

use argon2::Argon2;
use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{self, PasswordHasher, PasswordVerifier};
use careline_domain::Refusal;
use careline_domain::input::Password;
use careline_eventlog::random_bytes;
use careline_macros::boxed;
use tokio::sync::{Semaphore, SemaphorePermit};

use crate::{CommandError, Result, blocking};

/// However many people sign in at once, half of the cores are left for everything else.
static HASHERS: LazyLock<Semaphore> =
    LazyLock::new(|| Semaphore::new(std::thread::available_parallelism().map_or(1, |cores| (cores.get() / 2).max(1))));

const LONGEST_QUEUE: Duration = Duration::from_secs(15);

/// A password with 96 random bits.
pub fn generate_password() -> Result<Password> {
    hex::encode(random_bytes::<12>()?).parse().map_err(CommandError::fault)
}

pub(super) async fn hash(password: &str) -> Result<String> {
    HashingPermit::take().await?.hash(password.into()).await
}

/// The right to hash.
pub(super) struct HashingPermit {
    _permit: SemaphorePermit<'static>,
}

#[boxed]
impl HashingPermit {
    pub(super) async fn take() -> Result<Self> {
        let permit = tokio::time::timeout(LONGEST_QUEUE, HASHERS.acquire()).await;
        Ok(Self { _permit: permit.map_err(|_| Refusal::too_many(LONGEST_QUEUE))?.map_err(CommandError::fault)? })
    }

    /// With no hash to check, it takes as long as with one, so that timing reveals no account.
    pub(super) async fn verify(&self, password: String, stored: Option<String>) -> Result<bool> {
        let Some(stored) = stored else { return self.hash(password).await.map(|_| false) };
        self.run(move || match Argon2::default().verify_password(password.as_bytes(), &PasswordHash::new(&stored)?) {
            Err(password_hash::Error::PasswordInvalid) => Ok(false),
            checked => checked.map(|()| true),
        })
        .await
    }

    async fn hash(&self, password: String) -> Result<String> {
        self.run(move || Argon2::default().hash_password(password.as_bytes()).map(|hash| hash.to_string())).await
    }

    async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> password_hash::Result<T> + Send + 'static,
    ) -> Result<T> {
        blocking(work).await?.map_err(|error| CommandError::fault(format!("password hashing failed: {error}")))
    }
}
