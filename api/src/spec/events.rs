//! The catalogue of event types and the AsyncAPI document, both made from the events' Rust types.

use std::collections::BTreeSet;

use careline_domain::catalogue::{self, EventType, Kind};
use careline_eventlog::SCHEMA_VERSION;
use careline_projections::journal::CloudEvent;
use serde_json::{Map, Value, json};

const ABOUT: &str = "One hospital's events, as CloudEvents 1.0 in the order of its log. A field marked `x-personal` \
    is `null` without the scope `personal-data:read`, and once it has been erased.";

/// Every type, each with a schema that stands alone.
pub(super) fn catalogue() -> Value {
    let schemas = catalogue::schemas("/$defs");
    let entry = |EventType { name, category, kind, .. }| {
        let mut schema = schemas.events.get(name).cloned().unwrap_or_default();
        schema["$defs"] = parts_of(&schema, &schemas.parts).into();
        schema["$schema"] = "https://json-schema.org/draft/2020-12/schema".into();
        schema["$id"] = CloudEvent::schema_id(name, SCHEMA_VERSION).into();
        json!({"type": name, "category": category, "kind": kind, "description": schema["description"], "schema": schema})
    };
    json!({"items": Vec::from_iter(EventType::all().map(entry)), "next": null})
}

/// The envelope's schema is taken from the `openapi` document, so that the two cannot differ.
pub(super) fn asyncapi(openapi: &Value) -> Value {
    let schemas = catalogue::schemas("/components/schemas");
    let in_feeds = || EventType::all().filter(|it| it.kind == Kind::Business).map(|it| it.name);
    let sent = || in_feeds().chain(["WebhookPinged"]);
    let message = |name: &str| {
        let data = schemas.events.get(name).unwrap_or(&Value::Null);
        let own = json!({"type": "object", "properties": {"type": {"const": name}, "data": data}});
        let payload = json!({"allOf": [{"$ref": "#/components/schemas/CloudEvent"}, own]});
        (name.to_owned(), json!({"name": name, "summary": data["description"], "payload": payload}))
    };
    let messages = Value::Object(sent().map(message).collect());
    let mut parts = parts_of(&messages, &schemas.parts);
    parts
        .extend(["CloudEvent", "Record"].map(|name| (name.to_owned(), openapi["components"]["schemas"][name].clone())));
    let token = json!([{"$ref": "#/components/securitySchemes/token"}]);
    json!({
        "asyncapi": "3.0.0",
        "info": {"title": "Careline events", "version": openapi["info"]["version"], "description": ABOUT},
        "defaultContentType": "application/cloudevents+json",
        "channels": {
            "poll": channel(Some("/api/events"), "The `items` of each page, by long polling.", in_feeds()),
            "stream": channel(Some("/api/events/stream"), "Server-sent events, resumed by `Last-Event-ID`.", in_feeds()),
            "webhook": channel(None, "A POST to the webhook's URL, signed as Standard Webhooks says.", sent()),
        },
        "operations": {
            "answerPoll": {"action": "send", "channel": {"$ref": "#/channels/poll"}, "security": token},
            "streamEvents": {"action": "send", "channel": {"$ref": "#/channels/stream"}, "security": token},
            "callWebhook": {"action": "send", "channel": {"$ref": "#/channels/webhook"}},
        },
        "components": {
            "messages": messages,
            "schemas": parts,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer", "description": "An API key, or an OAuth token."}},
        },
    })
}

fn channel(address: Option<&str>, description: &str, types: impl Iterator<Item = &'static str>) -> Value {
    let messages = types.map(|name| (name.to_owned(), json!({"$ref": format!("#/components/messages/{name}")})));
    json!({"address": address, "description": description, "messages": Map::from_iter(messages)})
}

/// Those of `parts` that `schema` refers to, directly or not.
fn parts_of(schema: &Value, parts: &Map<String, Value>) -> Map<String, Value> {
    let mut found = BTreeSet::new();
    let mut unread = vec![schema];
    while let Some(value) = unread.pop() {
        let name = value["$ref"].as_str().and_then(|target| target.rsplit('/').next());
        unread.extend(name.filter(|name| found.insert(*name)).and_then(|name| parts.get(name)));
        unread
            .extend(value.as_object().into_iter().flat_map(Map::values).chain(value.as_array().into_iter().flatten()));
    }
    parts
        .iter()
        .filter(|(name, _)| found.contains(name.as_str()))
        .map(|(name, part)| (name.clone(), part.clone()))
        .collect()
}
