//! What page handlers use, and what every template can name.

pub(crate) use askama::Template;
pub(crate) use axum::routing::{get, post};
pub(crate) use careline_domain::compliance::consents::Purpose;
pub(crate) use careline_domain::front_desk::cover::checks::CheckSource;
pub(crate) use careline_domain::front_desk::visits::{TicketPriority, TicketStatus};
pub(crate) use careline_domain::identity::{Permission as Can, Role};
pub(crate) use careline_domain::imaging::studies::Modality;
pub(crate) use careline_domain::imaging::submissions::SubmissionKind;
pub(crate) use careline_domain::outreach::contacts::Priority;
pub(crate) use careline_domain::patients::{NationalIdType, Sex};
pub(crate) use careline_domain::platform::hospitals::HospitalStatus;
pub(crate) use careline_domain::scheduling::{AppointmentType, WeekOfMonth, Weekday};
pub(crate) use careline_projections::call_desk::callers::TimelineKind;
pub(crate) use strum::VariantArray;

pub(crate) use crate::error::{PageError, Result};
pub(crate) use crate::listing::{Listing, Rows};
pub(crate) use crate::page::{Page, address};
pub(crate) use crate::pages::{Id, Routes, Segment, Shown, render};
pub(crate) use crate::records::{self, Directory, Named, Person, PersonForm};
pub(crate) use crate::theme::Branding;
pub(crate) use crate::wording::{self, Amount, Label, Optional, encoded};
pub(crate) use crate::{json, kinds, widgets};
