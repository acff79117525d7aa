//! The OpenAPI document as one page that needs no script and no network.

use std::collections::BTreeMap;

use askama::Template;
use serde_json::Value;

#[derive(Template)]
#[template(path = "reference.html")]
struct ReferencePage<'a> {
    version: &'a str,
    sections: BTreeMap<&'a str, Vec<Operation<'a>>>,
    schemas: Vec<Schema<'a>>,
}

struct Operation<'a> {
    id: &'a str,
    method: String,
    path: &'a str,
    summary: &'a str,
    description: &'a str,
    callers: String,
    inputs: Vec<Row<'a>>,
    responses: Vec<Row<'a>>,
}

struct Schema<'a> {
    name: &'a str,
    description: &'a str,
    /// Its type, if it is no object.
    kind: Vec<Word<'a>>,
    fields: Vec<Row<'a>>,
}

/// A parameter, a field or a response.
struct Row<'a> {
    name: &'a str,
    note: String,
    kind: Vec<Word<'a>>,
    description: &'a str,
}

/// Part of the name of a type.
struct Word<'a> {
    text: &'a str,
    is_schema: bool,
}

pub(super) fn render(api: &Value) -> askama::Result<String> {
    let mut sections: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (path, item) in members(&api["paths"]) {
        for (method, entry) in members(item) {
            sections.entry(text(&entry["tags"][0])).or_default().push(operation(method, path, entry));
        }
    }
    let schemas = members(&api["components"]["schemas"]).map(|(name, entry)| {
        let fields = fields(entry, api);
        let kind = if fields.is_empty() { kind(entry) } else { Vec::new() };
        Schema { name, description: text(&entry["description"]), kind, fields }
    });
    ReferencePage { version: text(&api["info"]["version"]), sections, schemas: schemas.collect() }.render()
}

fn operation<'a>(method: &str, path: &'a str, entry: &'a Value) -> Operation<'a> {
    let parameter = |it: &'a Value| Row {
        name: text(&it["name"]),
        note: format!("{}{}", text(&it["in"]), if it["required"] == true { ", required" } else { "" }),
        kind: kind(&it["schema"]),
        description: text(&it["description"]),
    };
    let content = |name: &'a str, it: &'a Value| {
        let kind = members(&it["content"]).flat_map(|(_, media)| kind(&media["schema"])).collect();
        Row { name, note: String::new(), kind, description: text(&it["description"]) }
    };
    let roles: Vec<&str> = items(&entry["x-roles"]).map(text).collect();
    Operation {
        id: text(&entry["operationId"]),
        method: method.to_uppercase(),
        path,
        summary: text(&entry["summary"]),
        description: text(&entry["description"]),
        callers: match (roles.is_empty(), items(&entry["security"]).next()) {
            (false, _) => roles.join(", "),
            (true, Some(_)) => "the holder of the metrics token".into(),
            (true, None) => "anyone".into(),
        },
        inputs: items(&entry["parameters"])
            .map(parameter)
            .chain(entry.get("requestBody").map(|it| content("body", it)))
            .collect(),
        responses: members(&entry["responses"]).map(|(status, it)| content(status, it)).collect(),
    }
}

/// An object's fields, with those of the objects that it is made of.
fn fields<'a>(schema: &'a Value, api: &'a Value) -> Vec<Row<'a>> {
    let own = members(&schema["properties"]).map(|(name, field)| Row {
        name,
        note: if items(&schema["required"]).any(|required| required == name) {
            "required".into()
        } else {
            String::new()
        },
        kind: kind(field),
        description: [field]
            .into_iter()
            .chain(items(&field["oneOf"]))
            .find_map(|it| it["description"].as_str())
            .unwrap_or(""),
    });
    let parts =
        items(&schema["allOf"]).map(|part| referred(part).map_or(part, |name| &api["components"]["schemas"][name]));
    parts.flat_map(|part| fields(part, api)).chain(own).collect()
}

fn kind<'a>(schema: &'a Value) -> Vec<Word<'a>> {
    let plain = |text| Word { text, is_schema: false };
    if let Some(text) = referred(schema) {
        return vec![Word { text, is_schema: true }];
    }
    let choices: Vec<Vec<Word<'a>>> = match schema {
        _ if schema["oneOf"].is_array() => items(&schema["oneOf"]).map(kind).collect(),
        _ if schema["enum"].is_array() => items(&schema["enum"]).map(|value| vec![plain(text(value))]).collect(),
        _ if schema["items"].is_object() => {
            vec![[plain("list of")].into_iter().chain(kind(&schema["items"])).collect()]
        }
        _ => {
            let types = items(&schema["type"]).chain([&schema["type"]]).filter_map(Value::as_str);
            let format = schema["format"].as_str();
            types.map(|name| vec![plain(format.filter(|_| name == "string").unwrap_or(name))]).collect()
        }
    };
    choices.into_iter().flat_map(|choice| [plain("|")].into_iter().chain(choice)).skip(1).collect()
}

fn referred(schema: &Value) -> Option<&str> {
    schema["$ref"].as_str()?.rsplit('/').next()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn items(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

fn members(value: &Value) -> impl Iterator<Item = (&str, &Value)> {
    value.as_object().into_iter().flatten().map(|(name, member)| (name.as_str(), member))
}
