//! Adding a route. There is no way to do it without saying who may call it, and that one
//! statement sets both the guard and the OpenAPI entry.

use std::sync::Arc;

use axum::http::StatusCode;
use axum::middleware::from_fn_with_state;
use axum::{Extension, Router};
use careline_domain::identity::Permission;
use careline_domain::identity::credentials::Scope;
use tower_http::catch_panic::CatchPanicLayer;
use utoipa_axum::router::{OpenApiRouter, UtoipaMethodRouter};

use crate::pipeline::{self, Versioned};
use crate::problem::Problem;
use crate::{App, spec};

/// The routes under the first are served under the second too, where Breeze Buddy's clients look for them.
const ALIASES: [(&str, &str); 2] =
    [("/api/dialer/", "/agent/voice/breeze-buddy/"), ("/api/dialer/health/", "/health/")];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    Anyone,
    Staff(Permission),
    /// An integration with the scope `events:read`, or staff who may audit.
    Feed,
    /// Staff with the permission, or an integration with the scope.
    Shared(Permission, Scope),
    MetricsToken,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum BodyKind {
    Json,
    /// JSON and no `Idempotency-Key`, whose stored outcome could be another session's, or show a secret again.
    JsonWithoutKey,
    /// JSON that is only looked at. Nothing is written.
    JsonToInspect,
    File,
    /// A file that is only looked at. Nothing is written, not even an `Idempotency-Key`.
    FileToInspect,
    Image,
    Photo,
    /// A provider's callback, in any kind of form. It writes, whatever its method.
    Callback,
    /// DICOM files, which the handler reads as they come.
    Dicom,
    /// A form with a search's parameters. Nothing is written.
    Search,
}

impl BodyKind {
    pub(crate) fn is_file(self) -> bool {
        matches!(self, Self::File | Self::FileToInspect)
    }

    /// Whether it leaves everything as it is, though its method is not a safe one.
    pub(crate) fn only_looks(self) -> bool {
        matches!(self, Self::JsonToInspect | Self::FileToInspect | Self::Search)
    }

    pub(crate) fn honours_key(self) -> bool {
        matches!(self, Self::Json | Self::File | Self::Image | Self::Photo)
    }
}

/// For a route that takes staff with the permission, or an integration with the scope.
#[derive(Clone, Copy)]
pub(crate) struct Rights {
    pub(crate) permission: Permission,
    pub(crate) scope: Scope,
}

impl Rights {
    pub(crate) const fn new(permission: Permission, scope: Scope) -> Self {
        Self { permission, scope }
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Rule {
    pub(crate) access: Access,
    pub(crate) takes: BodyKind,
}

pub(crate) struct Routes {
    app: App,
    router: OpenApiRouter<App>,
    rules: spec::Rules,
}

impl Routes {
    pub(crate) fn new(app: App) -> Self {
        Self { app, router: OpenApiRouter::new(), rules: spec::Rules::new() }
    }

    /// Adds the routes of some modules.
    pub(crate) fn with_each(self, modules: &[fn(Self) -> Self]) -> Self {
        modules.iter().fold(self, |all, add| add(all))
    }

    pub(crate) fn public(self, route: UtoipaMethodRouter<App>) -> Self {
        self.with(Access::Anyone, BodyKind::Json, route)
    }

    pub(crate) fn allow(self, permission: Permission, route: UtoipaMethodRouter<App>) -> Self {
        self.with(Access::Staff(permission), BodyKind::Json, route)
    }

    pub(crate) fn allow_without_key(self, permission: Permission, route: UtoipaMethodRouter<App>) -> Self {
        self.with(Access::Staff(permission), BodyKind::JsonWithoutKey, route)
    }

    pub(crate) fn share(self, rights: Rights, route: UtoipaMethodRouter<App>) -> Self {
        self.with(Access::Shared(rights.permission, rights.scope), BodyKind::Json, route)
    }

    pub(crate) fn with(mut self, access: Access, takes: BodyKind, route: UtoipaMethodRouter<App>) -> Self {
        let rule = Rule { access, takes };
        let (schemas, paths, handlers) = route;
        self.rules.extend(spec::operation_ids(&paths).map(|id| (id, rule)));
        let declared = spec::query_parameters(&paths).collect();
        let handlers = match paths.paths.keys().find_map(|path| Versioned::of(path)) {
            Some(place) => handlers.route_layer(from_fn_with_state((self.app.clone(), place), pipeline::versioned)),
            None => handlers,
        };
        let guarded = handlers.route_layer(from_fn_with_state((self.app.clone(), rule, declared), pipeline::admit));
        for path in paths.paths.keys() {
            for alias in ALIASES.iter().filter_map(|(own, other)| Some(format!("{other}{}", path.strip_prefix(own)?))) {
                self.router = self.router.route(&alias, guarded.clone());
            }
        }
        self.router = self.router.routes((schemas, paths, guarded));
        self
    }

    pub(crate) fn finish(self) -> Router {
        let (router, api) = self.router.split_for_parts();
        let no_route = "There is no such route. /docs lists them all.";
        let no_method = "This route does not take that method. /docs lists those it does.";
        router
            .fallback(async move || Problem::new(StatusCode::NOT_FOUND, "NOT_FOUND", no_route))
            .method_not_allowed_fallback(async move || {
                Problem::new(StatusCode::METHOD_NOT_ALLOWED, "METHOD_NOT_ALLOWED", no_method)
            })
            // The outermost first. Each call of `layer` would box every route again, and each request clone those boxes.
            .layer((
                from_fn_with_state(self.app.clone(), pipeline::observe),
                axum::middleware::from_fn(crate::routes::as_outcomes),
                from_fn_with_state(self.app.clone(), pipeline::pace),
                pipeline::cors(self.app.clone()),
                CatchPanicLayer::custom(|_| {
                    axum::response::IntoResponse::into_response(Problem::internal("a handler panicked"))
                }),
                Extension(Arc::new(spec::Library::new(api, self.rules))),
            ))
            .with_state(self.app)
    }
}
