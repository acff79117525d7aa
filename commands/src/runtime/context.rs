use std::net::IpAddr;

use careline_domain::ids::{RequestId, TenantId};
use careline_eventlog::{Actor, Origin, Recorded, new_id};
use uuid::Uuid;

use crate::runtime::preconditions::Precondition;

/// One request: where it came from, and its id.
#[derive(Debug, Clone, Copy)]
pub struct RequestInfo {
    pub address: Option<IpAddr>,
    pub request: Uuid,
}

impl RequestInfo {
    pub(crate) fn anonymous(self, tenant: TenantId) -> Context {
        Context::new(tenant, Actor::Anonymous { address: self.address }, self.request)
    }
}

/// In which hospital a command runs, for whom, and because of what.
#[derive(Debug, Clone, Copy)]
pub struct Context {
    pub(crate) tenant: TenantId,
    pub(crate) origin: Origin,
    pub(crate) precondition: Option<Precondition>,
}

impl Context {
    /// `request` becomes the correlation id of every event that follows.
    pub fn new(tenant: TenantId, actor: Actor, request: Uuid) -> Self {
        Self { tenant, origin: Origin::new(actor, request), precondition: None }
    }

    /// A command given at the shell.
    pub fn operator(tenant: TenantId) -> Self {
        Self::new(tenant, Actor::Operator, new_id())
    }

    /// Work that the server does on its own schedule.
    pub(crate) fn server(tenant: TenantId) -> Self {
        Self::new(tenant, Actor::Server, new_id())
    }

    /// A stream takes a command with a given key only once.
    pub fn with_key(self, key: RequestId) -> Self {
        Self { origin: Origin { idempotency_key: Some(key), ..self.origin }, ..self }
    }

    pub fn tenant(&self) -> TenantId {
        self.tenant
    }

    /// The id of the user or the credential.
    pub fn actor_id(&self) -> Option<Uuid> {
        self.origin.actor.id()
    }

    /// The id of the request that started it all.
    pub fn request(&self) -> Uuid {
        self.origin.correlation_id
    }

    pub fn is_integration(&self) -> bool {
        matches!(self.origin.actor, Actor::Integration { .. })
    }

    pub(crate) fn address(&self) -> Option<IpAddr> {
        match self.origin.actor {
            Actor::User { address, .. } | Actor::Integration { address, .. } | Actor::Anonymous { address } => address,
            _ => None,
        }
    }

    pub(crate) fn is_keyed(&self) -> bool {
        self.origin.idempotency_key.is_some()
    }

    /// For a further step, which is safe to repeat by its own nature.
    pub(crate) fn without_key(self) -> Self {
        Self { origin: Origin { idempotency_key: None, ..self.origin }, ..self }
    }

    /// For the steps that follow from `cause`, whoever carries them out.
    pub(crate) fn after<E>(cause: &Recorded<E>) -> Self {
        Self { tenant: cause.envelope.tenant, origin: cause.as_cause(), precondition: None }
    }

    /// The same, on this context's own account.
    pub(crate) fn because_of<E>(self, cause: &Recorded<E>) -> Self {
        Self { origin: Origin { actor: self.origin.actor, ..cause.as_cause() }, ..self }
    }

    /// For the event that ends the work which an event of some other request opened.
    pub(crate) fn closing(self, opened_by: Uuid) -> Self {
        Self { origin: Origin { causation_id: opened_by, ..self.origin }, ..self }
    }

    pub(crate) fn in_tenant(self, tenant: TenantId) -> Self {
        Self { tenant, ..self }
    }

    /// The id for the record that this command creates. A repeat of a keyed command gets the same.
    pub(crate) fn record_id<T: From<Uuid>>(&self) -> T {
        match self.origin.idempotency_key {
            Some(key) => Uuid::new_v5(&key.into(), b"record").into(),
            None => new_id(),
        }
    }
}
