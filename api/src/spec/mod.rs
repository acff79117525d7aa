//! The OpenAPI document: each handler's own entry, completed with what the pipeline adds to it.

mod events;
mod reference;

use std::collections::HashMap;
use std::sync::OnceLock;

use bytes::Bytes;
use careline_domain::identity::Permission;
use careline_domain::identity::credentials::Scope;
use serde_json::{Map, Value, json};
use utoipa::OpenApi;
use utoipa::openapi::Paths;
use utoipa::openapi::path::Operation;

use crate::pipeline::Versioned;
use crate::problem::Problem;
use crate::routing::{Access, BodyKind, Rule};

/// Each operation's rule, by its id.
pub(crate) type Rules = HashMap<String, Rule>;

#[derive(Debug, thiserror::Error)]
enum SpecError {
    #[error("the API description cannot be written: {0}")]
    Json(#[from] serde_json::Error),
    #[error("the API reference cannot be written: {0}")]
    Page(#[from] askama::Error),
}

#[derive(OpenApi)]
#[openapi(
    info(title = "Careline", description = "An event-sourced backend for a hospital's patient line."),
    // Those that no body mentions.
    components(schemas(Problem, careline_domain::input::Day, careline_domain::input::Slug, careline_domain::platform::setup::SetupStep)),
)]
struct Frame;

/// The documents are made when one is first asked for, which on most servers is never.
pub(crate) struct Library {
    routes: utoipa::openapi::OpenApi,
    rules: Rules,
    documents: OnceLock<Result<Documents, SpecError>>,
}

impl Library {
    pub(crate) fn new(routes: utoipa::openapi::OpenApi, rules: Rules) -> Self {
        Self { routes, rules, documents: OnceLock::new() }
    }

    pub(crate) fn documents(&self) -> Result<&Documents, Problem> {
        self.documents
            .get_or_init(|| Documents::new(self.routes.clone(), &self.rules))
            .as_ref()
            .map_err(Problem::internal)
    }
}

pub(crate) struct Documents {
    pub(crate) json: Bytes,
    pub(crate) page: Bytes,
    pub(crate) event_types: Bytes,
    pub(crate) asyncapi: Bytes,
}

impl Documents {
    fn new(routes: utoipa::openapi::OpenApi, rules: &Rules) -> Result<Self, SpecError> {
        let mut api = Frame::openapi().merge_from(routes);
        api.info.license = None;
        let mut api = serde_json::to_value(api)?;
        api["components"]["securitySchemes"] = json!({
            "accessToken": {"type": "http", "scheme": "bearer", "description": "From POST /auth/login."},
            "apiKey": {"type": "http", "scheme": "bearer", "description": "From POST /api/api-keys."},
            "oauthClient": {"type": "oauth2", "flows": {"clientCredentials": {"tokenUrl": "/oauth/token", "scopes": {
                Scope::ReadEvents.to_string(): "The feeds, without personal fields.",
                Scope::ReadPersonalData.to_string(): "The personal fields too.",
                Scope::QueueCalls.to_string(): "Queueing, reading and aborting calls, and checking and blocking numbers.",
                Scope::ManageDialer.to_string(): "The dialer's templates and pause, its lists, and lifting blocks.",
                Scope::Kiosk.to_string(): "Handing in self-registrations.",
                Scope::Display.to_string(): "A clinic's board: tickets, rooms and waits.",
                Scope::ReadFhir.to_string(): "All of FHIR, which has images and reports too.",
                Scope::ReadImages.to_string(): "Finding and retrieving by DICOMweb.",
                Scope::StoreImages.to_string(): "Storing by DICOMweb.",
            }}}},
            "metricsToken": {"type": "http", "scheme": "bearer", "description": "The server's --metrics-token."},
        });
        // A reply adds members to it, and a request may send those back.
        api["components"]["schemas"]["TemplateDefinition"]["additionalProperties"] = json!(true);
        for (path, item) in api["paths"].as_object_mut().into_iter().flatten() {
            for (method, operation) in item.as_object_mut().into_iter().flatten() {
                if let Some(rule) = operation["operationId"].as_str().and_then(|id| rules.get(id)) {
                    complete(operation, path, method != "get", *rule);
                }
            }
        }
        Ok(Self {
            json: serde_json::to_vec_pretty(&api)?.into(),
            page: reference::render(&api)?.into(),
            event_types: serde_json::to_vec_pretty(&events::catalogue())?.into(),
            asyncapi: serde_json::to_vec_pretty(&events::asyncapi(&api))?.into(),
        })
    }
}

fn operations(paths: &Paths) -> impl Iterator<Item = &Operation> {
    paths.paths.values().flat_map(|item| [&item.get, &item.post, &item.put, &item.patch, &item.delete]).flatten()
}

pub(crate) fn operation_ids(paths: &Paths) -> impl Iterator<Item = String> {
    operations(paths).filter_map(|operation| operation.operation_id.clone())
}

pub(crate) fn query_parameters(paths: &Paths) -> impl Iterator<Item = String> {
    let all = operations(paths).flat_map(|operation| operation.parameters.iter().flatten()).map(|it| json!(it));
    all.filter(|it| it["in"] == "query").filter_map(|it| it["name"].as_str().map(Into::into))
}

fn complete(operation: &mut Value, path: &str, has_body: bool, rule: Rule) {
    let writes = has_body && !rule.takes.only_looks();
    operation["security"] = match rule.access {
        Access::Anyone => json!([]),
        Access::MetricsToken => json!([{"metricsToken": []}]),
        Access::Feed => {
            operation["x-roles"] = json!(Permission::Audit.roles());
            json!([{"apiKey": []}, {"oauthClient": [Scope::ReadEvents]}, {"accessToken": []}])
        }
        Access::Shared(permission, scope) => {
            operation["x-roles"] = json!(permission.roles());
            json!([{"apiKey": []}, {"oauthClient": [scope]}, {"accessToken": []}])
        }
        Access::Staff(permission) => {
            operation["x-roles"] = json!(permission.roles());
            json!([{"accessToken": []}])
        }
    };
    if let Some(description) = raw_body(rule.takes) {
        let kind = if rule.takes == BodyKind::Dicom { "application/dicom" } else { "application/octet-stream" };
        let content = json!({kind: {"schema": {"type": "string", "format": "binary"}}});
        operation["requestBody"] = json!({"required": true, "description": description, "content": content});
    }
    operation["parameters"] =
        parameters(operation["parameters"].take(), path, writes && rule.takes.honours_key(), rule.access);

    let versioned = Versioned::of(path);
    if versioned.is_some() && writes {
        let description = "The record's `ETag`. Nothing changes if the record has changed since.";
        let header =
            json!({"name": "If-Match", "in": "header", "description": description, "schema": {"type": "string"}});
        operation["parameters"].as_array_mut().into_iter().for_each(|all| all.push(header.clone()));
        operation["responses"]["412"] =
            json!({"description": "`VERSION_MISMATCH`: `If-Match` is not the record's `ETag`."});
    }
    if let Some(reply) = operation.pointer_mut("/responses/200").filter(|_| versioned == Some(Versioned::Itself)) {
        reply["headers"]["ETag"] =
            json!({"description": "Send it as `If-Match` with a change.", "schema": {"type": "string"}});
    }

    let mut problem = json!({"application/problem+json": {"schema": {"$ref": "#/components/schemas/Problem"}}});
    if let Some(page) = operation.pointer("/responses/200/content/text~1html") {
        problem["text/html"] = page.clone();
    }
    let mut responses = operation["responses"].as_object().cloned().unwrap_or_default();
    for (status, description) in usual_problems(path, has_body, rule.access) {
        responses.entry(status).or_insert(json!({"description": description}));
    }
    if path.starts_with("/fhir/") {
        problem =
            json!({"application/fhir+json": {"schema": {"type": "object", "description": "An OperationOutcome."}}});
        responses.retain(|status, _| !["409", "422"].contains(&status.as_str()));
        let own =
            [("400", "A parameter is unknown or invalid."), ("406", "JSON is not accepted."), ("410", "It is erased.")];
        responses.extend(own.map(|(status, description)| (status.into(), json!({"description": description}))));
    }
    for (status, response) in &mut responses {
        if status.starts_with(['4', '5']) {
            // The token endpoint declares its own, in the shape that OAuth asks for.
            if response.get("content").is_none() {
                response["content"] = problem.clone();
            }
        } else if writes && matches!(rule.access, Access::Staff(_) | Access::Shared(..)) {
            let description = "Send it as `Careline-After` to make any server wait for this write.";
            response["headers"]["Careline-Position"] =
                json!({"description": description, "schema": {"type": "string"}});
        }
    }
    operation["responses"] = Value::Object(Map::from_iter(responses));
}

fn raw_body(takes: BodyKind) -> Option<&'static str> {
    match takes {
        BodyKind::File | BodyKind::FileToInspect => {
            Some("A CSV, TSV or xlsx file of up to 1,000,000 rows and 256 MiB unpacked.")
        }
        BodyKind::Image => Some("A PNG, JPEG, GIF, WebP, ICO or SVG file of up to 512 KiB."),
        BodyKind::Photo => Some("A JPEG, PNG or WebP file of up to 512 KiB."),
        BodyKind::Dicom => Some(
            "A DICOM file of up to 4 GiB. DICOMweb also takes up to 10,000, of 8 GiB in all, as multipart/related.",
        ),
        BodyKind::Json | BodyKind::JsonWithoutKey | BodyKind::JsonToInspect | BodyKind::Callback | BodyKind::Search => {
            None
        }
    }
}

fn parameters(declared: Value, path: &str, takes_key: bool, access: Access) -> Value {
    let declared = declared.as_array().cloned().unwrap_or_default();
    // A path's ids are all alike, so a handler declares only its other parts.
    let ids = path.split('/').filter_map(|part| part.strip_prefix('{')?.strip_suffix('}'));
    let ids = ids.filter(|name| !declared.iter().any(|parameter| parameter["name"] == *name));
    let schema = if path.starts_with("/dicomweb/") {
        json!({"type": "string"})
    } else {
        json!({"type": "string", "format": "uuid"})
    };
    let id = |name| json!({"name": name, "in": "path", "required": true, "schema": schema});
    let header = |name, description| json!({"name": name, "in": "header", "description": description, "schema": {"type": "string"}});

    let mut all: Vec<Value> = ids.map(id).collect();
    all.extend(declared);
    match access {
        Access::Staff(_) | Access::Shared(..) if takes_key => {
            all.push(header("Idempotency-Key", "A repeat with this key gets the first outcome."))
        }
        Access::Staff(_) | Access::Feed | Access::Shared(..) => {
            all.push(header("Careline-After", "The `Careline-Position` of a write to wait for."))
        }
        Access::Anyone | Access::MetricsToken => {}
    }
    all.into()
}

fn usual_problems(path: &str, has_body: bool, access: Access) -> impl Iterator<Item = (&'static str, &'static str)> {
    let is_staff = matches!(access, Access::Staff(_) | Access::Feed | Access::Shared(..));
    let problems = [
        (has_body, "400", "The body is unreadable."),
        (access != Access::Anyone, "401", "The token is missing, wrong or expired."),
        (is_staff, "403", "The caller's role may not do this, or the hospital is not active."),
        (path.contains('{') || (is_staff && has_body), "404", "This hospital has no such record."),
        (is_staff && has_body, "409", "`ERASED`: it concerns a person who has been erased."),
        (has_body, "413", "The body is too large."),
        (is_staff || has_body || path.starts_with("/api/"), "422", "A value is invalid; `field` names it."),
        (
            crate::pipeline::is_paced(path),
            "429",
            "There have been too many requests. Try again after `Retry-After` seconds.",
        ),
        (true, "503", "A store is down or behind. Try again after `Retry-After` seconds."),
    ];
    problems.into_iter().filter(|(applies, ..)| *applies).map(|(_, status, description)| (status, description))
}
