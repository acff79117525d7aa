//! Calls to the server: their deadlines, their retries, and a new client when the old one is lost.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use careline_macros::boxed;
use eventstore::{Client, ClientSettings, Error};
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep, timeout, timeout_at};
use tonic::Code;

use super::link::Link;
use crate::StoreError;

/// How long one call may take with all its retries. A write must be answered within five seconds.
const PATIENCE: Duration = Duration::from_millis(3500);
/// Leaves time to try another node, or to learn the fate of an append whose answer was lost.
const ONE_TRY: Duration = Duration::from_secs(2);
const FIRST_PAUSE: Duration = Duration::from_millis(25);
const LONGEST_PAUSE: Duration = Duration::from_millis(400);

pub(super) struct Connection {
    settings: ClientSettings,
    /// Locked while a client is made, so that a crowd of failed calls makes only one.
    link: Mutex<Option<Arc<Link>>>,
    closed: AtomicBool,
}

/// What to do about an error.
pub(super) enum Remedy {
    TryAgain,
    /// After a connection error the client stays closed, or goes on dialing a dead node.
    NewClient,
    GiveUp(StoreError),
}

#[boxed]
impl Connection {
    pub(super) async fn new(settings: ClientSettings) -> Result<Self, StoreError> {
        let unusable = |error| StoreError::Fault(format!("cannot set up the EventStoreDB client: {error}"));
        let link = Link::new(settings.clone()).await.map_err(unusable)?;
        Ok(Self { settings, link: Mutex::new(Some(Arc::new(link))), closed: AtomicBool::new(false) })
    }

    pub(super) async fn link(&self) -> Result<Arc<Link>, StoreError> {
        let mut current = self.link.lock().await;
        if self.is_closed() {
            return Err(StoreError::unavailable("log", "it has been closed"));
        }
        if let Some(link) = current.as_ref().filter(|link| !link.is_retired()) {
            return Ok(link.clone());
        }
        *current = None;
        let link = Link::new(self.settings.clone()).await.map_err(|error| StoreError::unavailable("log", error))?;
        Ok(current.insert(Arc::new(link)).clone())
    }

    /// Runs `request` until it is answered, so it must be safe to repeat.
    pub(super) async fn call<T, F>(&self, request: impl Fn(Client) -> F) -> Result<T, StoreError>
    where
        F: Future<Output = Result<T, Error>>,
    {
        let deadline = Instant::now() + PATIENCE;
        let mut pause = FIRST_PAUSE;
        let mut cause = Error::DeadlineExceeded;
        while Instant::now() < deadline {
            let Ok(link) = timeout_at(deadline, self.link()).await else { break };
            let link = link?;
            let allowed = ONE_TRY.min(deadline.saturating_duration_since(Instant::now()));
            match timeout(allowed, request(link.client.clone())).await {
                Ok(Ok(answer)) => {
                    link.no_delay.ensure();
                    return Ok(answer);
                }
                Ok(Err(error)) => cause = error,
                // Too short a wait to judge the client by.
                Err(_) if allowed < ONE_TRY => break,
                Err(_) => cause = Error::DeadlineExceeded,
            }
            match remedy(&cause) {
                Remedy::TryAgain => link.no_delay.expect_new_socket(),
                Remedy::NewClient => link.retire(),
                Remedy::GiveUp(error) => return Err(error),
            }
            tracing::debug!(%cause, "a call to EventStoreDB failed");
            sleep(pause.min(deadline.saturating_duration_since(Instant::now()))).await;
            pause = LONGEST_PAUSE.min(pause * 2);
        }
        Err(StoreError::unavailable("log", cause))
    }

    pub(super) fn is_closed(&self) -> bool {
        self.closed.load(Ordering::Relaxed)
    }

    /// Calls under way keep their client until they have their answer.
    pub(super) async fn close(&self) {
        self.closed.store(true, Ordering::Relaxed);
        self.link.lock().await.take();
    }
}

pub(super) fn remedy(error: &Error) -> Remedy {
    let fault = |why: String| Remedy::GiveUp(StoreError::Fault(why));
    match error {
        // On NotLeader the client turns to the leader by itself. Aborted is a timeout in the server.
        Error::NotLeaderException(_) | Error::Grpc { code: Code::Aborted, .. } => Remedy::TryAgain,
        // The client drops the trailer that names this error, which leaves only its text.
        Error::Grpc { code: Code::InvalidArgument | Code::ResourceExhausted, message }
            if message.to_lowercase().contains("size") =>
        {
            fault(format!("the append is over EventStoreDB's size limit: {message}"))
        }
        Error::AccessDenied => fault(
            "EventStoreDB refuses this user and password, or the user lacks a right. Careline reads $all, which by \
             default only members of $admins may"
                .into(),
        ),
        // A read of $all from a position that the server does not have is answered Unknown.
        Error::ServerError(message) if message.contains("ReadAllResult: ") => {
            fault(format!("EventStoreDB cannot read from this position: {message}"))
        }
        Error::Grpc { code: Code::InvalidArgument | Code::FailedPrecondition | Code::OutOfRange, .. }
        | Error::ResourceDeleted
        | Error::UnsupportedFeature => fault(format!("EventStoreDB refuses the request: {error}")),
        _ => Remedy::NewClient,
    }
}
