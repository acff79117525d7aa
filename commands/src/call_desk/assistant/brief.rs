//! A record as the model is given it: short, and without what it has no use for.

use serde_json::Value;

/// These do not leave the hospital.
const WITHHELD: [&str; 6] = ["phone", "email", "nationalId", "birthDate", "recordingUrl", "reason"];
/// These would only fill a small model's context.
const NOISE: [&str; 6] = ["createdAt", "updatedAt", "available", "durationMin", "erased", "version"];

/// `clinics` gives the names that stand in for their ids.
pub(super) fn shorten(json: &mut Value, clinics: &[Value]) {
    match json {
        Value::Array(items) => items.iter_mut().for_each(|item| shorten(item, clinics)),
        Value::Object(members) => {
            let clinic = members.remove("clinicId").and_then(|id| clinics.iter().find(|clinic| clinic["id"] == id));
            members.extend(clinic.map(|clinic| ("clinic".into(), clinic["name"].clone())));
            members.retain(|name, value| !value.is_null() && !WITHHELD.contains(&&**name) && !NOISE.contains(&&**name));
            members.values_mut().for_each(|member| shorten(member, clinics));
            if let Some(shift) = as_shift(json) {
                *json = shift.into();
            }
        }
        _ => {}
    }
}

fn as_shift(json: &Value) -> Option<String> {
    let [day, start, end, clinic] = ["day", "start", "end", "clinic"].map(|name| json[name].as_str());
    Some(format!("{} {}-{} {}", day?, start?, end?, clinic?))
}
