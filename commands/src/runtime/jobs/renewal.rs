//! Keeping a lease for as long as its work takes.

use std::time::Duration;

use crate::Result;

/// Well within [`careline_domain::Lease::RENEWED_TERM`].
const RENEW_EVERY: Duration = Duration::from_secs(1);

/// Does the work, and abandons it if the lease cannot be renewed.
pub(crate) async fn renewing_lease<T, R, F>(renew: impl Fn() -> F, work: impl Future<Output = T>) -> Result<T>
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
