//! Password hashing: Argon2id with 19 MiB, two passes and one lane.

use argon2::Argon2;
use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{self, PasswordHasher, PasswordVerifier};
use careline_domain::input::Password;
use careline_eventlog::random_bytes;
use tokio::sync::Semaphore;

use crate::{CommandError, Result, blocking};

/// However many people sign in at once, hashing takes no more memory or cores than this.
static HASHERS: Semaphore = Semaphore::const_new(2);

/// A password with 96 random bits.
pub fn generate_password() -> Result<Password> {
    hex::encode(random_bytes::<12>()?).parse().map_err(CommandError::fault)
}

pub(super) async fn hash(password: String) -> Result<String> {
    in_turn(move || Argon2::default().hash_password(password.as_bytes()).map(|hash| hash.to_string())).await
}

/// With no hash to check, it takes as long as with one, so that timing reveals no account.
pub(super) async fn verify(password: String, stored: Option<String>) -> Result<bool> {
    let Some(stored) = stored else { return hash(password).await.map(|_| false) };
    in_turn(move || match Argon2::default().verify_password(password.as_bytes(), &PasswordHash::new(&stored)?) {
        Err(password_hash::Error::PasswordInvalid) => Ok(false),
        checked => checked.map(|()| true),
    })
    .await
}

async fn in_turn<T: Send + 'static>(work: impl FnOnce() -> password_hash::Result<T> + Send + 'static) -> Result<T> {
    let turn = HASHERS.acquire().await.map_err(CommandError::fault)?;
    // The thread keeps the turn, for it goes on even if the caller hangs up.
    let outcome = blocking(move || {
        let _turn = turn;
        work()
    });
    outcome.await?.map_err(|error| CommandError::fault(format!("password hashing failed: {error}")))
}
