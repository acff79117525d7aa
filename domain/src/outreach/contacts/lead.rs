//! What a lead consists of.

use crate::ids::LeadRef;
use std::collections::{BTreeMap, BTreeSet};

use chrono::{DateTime, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::ContactEvent;
use crate::Personal;
use crate::call_desk::calls::Disposition;
use crate::ids::{AppointmentId, CampaignId, ContactId, LeadId, PatientId, UserId};
use crate::input::CallId;
use crate::phone::Phone;

choices! {
    /// The stages of the funnel, in order.
    pub enum LeadStatus { New, Contacted, Qualified, AppointmentSet, Converted, Lost }
}

choices! {
    #[derive(Default)]
    pub enum Priority { Low, #[default] Normal, High, Urgent }
}

/// The tracking parameters of the link that brought the lead.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Utm {
    pub utm_source: Option<String>,
    pub utm_medium: Option<String>,
    pub utm_campaign: Option<String>,
    pub utm_term: Option<String>,
    pub utm_content: Option<String>,
}

/// All of a lead's free text. Even the service or a search term can tell of an illness.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct LeadDetails {
    pub first_name: String,
    pub last_name: String,
    pub phone: Phone,
    pub email: Option<String>,
    pub service: Option<String>,
    pub source: String,
    pub notes: Option<String>,
    /// Absent when no parameter is known.
    pub utm: Option<Utm>,
}

impl LeadDetails {
    /// All that is known of somebody who has only rung.
    pub fn of_caller(phone: Phone) -> Self {
        let first_name = String::new();
        let last_name = String::new();
        let source = "PHONE".into();
        Self { first_name, last_name, phone, email: None, service: None, source, notes: None, utm: None }
    }
}

impl Utm {
    pub(crate) fn if_any(self) -> Option<Self> {
        (self != Self::default()).then_some(self)
    }
}

/// A lead as it first arrives.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Intake")]
pub struct LeadIntake {
    pub id: LeadId,
    pub contact_id: ContactId,
    pub campaign_id: Option<CampaignId>,
    pub patient_id: Option<PatientId>,
    /// Whether the request named that patient. Otherwise it is one who has the number.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub patient_named: bool,
    pub priority: Priority,
    pub details: Personal<LeadDetails>,
}

/// A lead as it stands. It is stored whole when the lead moves to another number.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Lead {
    pub id: LeadId,
    pub contact_id: ContactId,
    pub campaign_id: Option<CampaignId>,
    pub patient_id: Option<PatientId>,
    pub details: Personal<LeadDetails>,
    pub(super) priority: Priority,
    pub(super) assigned_to: Option<UserId>,
    pub(super) standing: LeadStanding,
    /// What the lead last heard of each call.
    pub(super) calls: BTreeMap<CallId, CallEffect>,
    /// The latest call that had a say in how the lead stands.
    pub(super) last_call: Option<LastCall>,
    pub(super) open_appointments: BTreeSet<AppointmentId>,
    pub(super) ended_appointments: BTreeSet<AppointmentId>,
    /// Those of them that were completed.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub(super) attended_appointments: BTreeSet<AppointmentId>,
    /// Whether it is `CONVERTED`, or was until a further booking.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) is_converted: bool,
    /// Whether its patient is known to be the right one. Otherwise it is one who has the number.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) is_link_stated: bool,
    /// The campaigns in which it has enquired again.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub(super) further_campaigns: BTreeSet<CampaignId>,
}

/// The part of a call that bears on its lead.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Heard")]
pub struct CallEffect {
    pub(super) version: u32,
    pub(super) disposition: Disposition,
    pub(super) follow_up_at: Option<DateTime<Utc>>,
}

impl CallEffect {
    /// Whether a further call was agreed on in it.
    pub fn owes_a_call(self) -> bool {
        self.follow_up_at.is_some() && self.was_answered()
    }

    pub fn was_answered(self) -> bool {
        self.disposition != Disposition::NoAnswer
    }

    pub(super) fn has_a_say(self) -> bool {
        self.was_answered() || self.follow_up_at.is_some()
    }
}

/// The part of a lead that a call moves.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Standing")]
pub(super) struct LeadStanding {
    pub(super) status: LeadStatus,
    pub(super) follow_up_at: Option<DateTime<Utc>>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct LastCall {
    pub(super) call_id: CallId,
    pub(super) at: DateTime<Utc>,
    /// How the lead would stand without this call, which is where a correction starts from.
    pub(super) without_it: LeadStanding,
}

impl Lead {
    pub(super) fn new(intake: &LeadIntake) -> Self {
        Self {
            id: intake.id,
            contact_id: intake.contact_id,
            campaign_id: intake.campaign_id,
            patient_id: intake.patient_id,
            details: intake.details.clone(),
            priority: intake.priority,
            assigned_to: None,
            standing: LeadStanding { status: LeadStatus::New, follow_up_at: None },
            calls: BTreeMap::new(),
            last_call: None,
            open_appointments: BTreeSet::new(),
            ended_appointments: BTreeSet::new(),
            attended_appointments: BTreeSet::new(),
            is_converted: false,
            is_link_stated: intake.patient_named,
            further_campaigns: BTreeSet::new(),
        }
    }

    pub fn reference(&self) -> LeadRef {
        LeadRef { id: self.id, contact_id: self.contact_id }
    }

    pub fn has_open_appointment(&self) -> bool {
        !self.open_appointments.is_empty()
    }

    /// The event that gives it this follow-up, unless it has that.
    pub(super) fn follow_up_change(&self, follow_up_at: Option<DateTime<Utc>>) -> Option<ContactEvent> {
        (follow_up_at != self.standing.follow_up_at)
            .then_some(ContactEvent::LeadFollowUpChanged { lead_id: self.id, follow_up_at })
    }

    /// Makes a change that no correction of the last call should undo.
    pub(super) fn stand(&mut self, change: impl Fn(&mut LeadStanding)) {
        change(&mut self.standing);
        if let Some(call) = &mut self.last_call {
            change(&mut call.without_it);
        }
    }
}
