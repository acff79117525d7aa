//! Keeping a doctor to their own patients, and a member to their own clinics, on every route whose path names a record.

use axum::http::request::Parts;
use careline_domain::Refusal;
use careline_macros::boxed;
use percent_encoding::percent_decode_str;
use uuid::Uuid;

use crate::caller::Caller;
use crate::problem::Result;

#[boxed]
pub(super) async fn check(caller: &Caller, parts: &Parts) -> Result<()> {
    if !caller.reach().is_limited() {
        return Ok(());
    }
    let mut segments = parts.uri.path().strip_prefix("/api/").unwrap_or_default().split('/');
    let collection = segments.next();
    // It is read as the handler will read it, so that no other spelling of an id gets past.
    let id = segments.next().and_then(|text| percent_decode_str(text).decode_utf8().ok()?.parse::<Uuid>().ok());
    let Some(id) = id else { return Ok(()) };
    let below = segments.next();
    let is_read = parts.method.is_safe();
    let own = &caller.who.clinics;
    match collection {
        // Anybody may look a clinic or a doctor up.
        Some("clinics") if is_read && below != Some("queue") => Ok(()),
        Some("clinics") => Ok(own.require(id.into())?),
        Some("doctors") if is_read || below == Some("sessions") => Ok(()),
        Some("doctors") => {
            let clinics = caller.models().await?.doctor(id.into()).await?.clinics();
            let shared = clinics.iter().filter(|clinic| own.covers(**clinic)).count();
            // A new week replaces the doctor's hours at every clinic.
            let needed = if below == Some("leave") { 1 } else { clinics.len() };
            if shared >= needed { Ok(()) } else { Err(Refusal::OtherClinic.into()) }
        }
        _ => caller.require_reach(Some(id)).await,
    }
}
