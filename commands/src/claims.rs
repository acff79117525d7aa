//! Work that one node at a time may do, by a claim in the log that runs out unless it is renewed.

use std::time::Duration;

use crate::Result;

/// Well within [`careline_domain::imports::CLAIM`].
const RENEW_EVERY: Duration = Duration::from_secs(1);

/// Does the work, and abandons it if the claim cannot be renewed.
pub(crate) async fn keeping_claim<T, R, F>(renew: impl Fn() -> F, work: impl Future<Output = T>) -> Result<T>
where
    F: Future<Output = Result<R>>,
{
    let losing = async {
        loop {
            tokio::time::sleep(RENEW_EVERY).await;
            if let Err(lost) = renew().await {
                break lost;
            }
        }
    };
    tokio::select! {
        done = work => Ok(done),
        lost = losing => Err(lost),
    }
}
