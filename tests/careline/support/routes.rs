//! The API's routes, for tests that hold a list of their own to be complete.

use super::{Value, in_project};

/// Each route that is no `GET`, as [`shape_of`] gives it, with its OpenAPI operation.
pub(crate) fn writing_routes() -> Vec<(String, Value)> {
    let api: Value = std::fs::read_to_string(in_project("docs/openapi.json")).unwrap().parse().unwrap();
    let mut routes = Vec::new();
    for (path, item) in api["paths"].as_object().unwrap() {
        for (method, operation) in item.as_object().unwrap().iter().filter(|(method, _)| *method != "get") {
            routes.push((shape_of(&format!("{} {path}", method.to_uppercase())), operation.clone()));
        }
    }
    routes
}

/// A route with no query, and with a star for each `{parameter}` or `<blank>`.
pub(crate) fn shape_of(route: &str) -> String {
    let route = route
        .replace("worklist/next>", ">")
        .replace("<dialer/", "<")
        .replace("<patients/", "<")
        .replace("/care", "/<slug>");
    let parts = route.split('?').next().unwrap().split('/');
    Vec::from_iter(parts.map(|part| if part.contains(['<', '{']) { "*" } else { part })).join("/")
}
