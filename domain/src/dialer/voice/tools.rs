//! What the model is offered at a node. No tool takes a patient's id, or a number to ring or text.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use strum::VariantArray;
use utoipa::ToSchema;

use super::flow::FlowFunction;
use super::values::{Property, ValueFormat};
use super::{CallContext, Transcript};
use crate::HospitalProfile;
use crate::dialer::Payload;

#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    ToSchema,
    JsonSchema,
    strum::Display,
    VariantArray,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
#[schema(as = VoiceTool)]
#[schemars(rename = "VoiceTool")]
pub enum Tool {
    FindSlots,
    BookAppointment,
    RescheduleAppointment,
    ConfirmAppointment,
    CancelAppointment,
    /// Puts the number on the blacklist.
    OptOut,
    /// Always offered. If nobody picks up, staff are asked to ring back.
    TransferToHuman,
    /// Always offered.
    ReportEmergency,
    SendSms,
    EndCall,
    /// Offered whenever there is a `claim`.
    RecordValues,
    /// Offered while somebody who has the number has not been identified.
    VerifyBirthDate,
    /// Offered in a call that the hospital placed, until it has an outcome.
    ReachedVoicemail,
}

/// A tool or one of the node's functions, as the model is shown it.
pub struct Offer {
    pub name: String,
    pub description: String,
    properties: BTreeMap<String, Property>,
    required: Vec<String>,
    /// `None` for a function.
    pub(super) tool: Option<Tool>,
}

impl Tool {
    pub(super) const OF_THE_DIARY: [Self; 5] = [
        Self::FindSlots,
        Self::BookAppointment,
        Self::RescheduleAppointment,
        Self::ConfirmAppointment,
        Self::CancelAppointment,
    ];

    /// No function may have the name of one of these.
    pub(super) const UNASKED: [Self; 5] =
        [Self::EndCall, Self::OptOut, Self::RecordValues, Self::VerifyBirthDate, Self::ReachedVoicemail];

    /// Whether it changes anything outside the conversation.
    pub(crate) fn has_effect(self) -> bool {
        self != Self::FindSlots
            && (Self::OF_THE_DIARY.contains(&self)
                || matches!(self, Self::OptOut | Self::SendSms | Self::VerifyBirthDate))
    }

    fn description(self) -> &'static str {
        match self {
            Self::FindSlots => "Finds the next free slots. Offer the caller only slots that this has returned.",
            Self::BookAppointment => {
                "Books a further appointment, in a slot that the caller has agreed to. Ask first whom it is for."
            }
            Self::RescheduleAppointment => "Moves the caller's appointment to a slot that they have agreed to.",
            Self::ConfirmAppointment => "Confirms that the caller will come to their appointment.",
            Self::CancelAppointment => "Cancels the caller's appointment. Ask first whether they are sure.",
            Self::OptOut => "Stops all further calls to this number. Only for a caller who asks never to be called.",
            Self::TransferToHuman => {
                "Hands the caller over to a member of staff, and ends your part. For anybody who asks."
            }
            Self::ReportEmergency => {
                "For whenever somebody's life or health may be in danger now. Call it at once, and say nothing."
            }
            Self::SendSms => "Sends one of the hospital's prepared texts to the caller's number.",
            Self::EndCall => "Says goodbye and hangs up, once nothing is left to do.",
            Self::RecordValues => "Records values as soon as the caller has given or corrected them. Never guess one.",
            Self::VerifyBirthDate => "Checks who the patient is, by what the caller has said.",
            Self::ReachedVoicemail => {
                "For when you hear a voicemail's greeting or a network's announcement, and no person. Say nothing."
            }
        }
    }

    /// Each with whether it is required.
    fn arguments(self, call_context: &CallContext, talk: &Transcript) -> Vec<(&'static str, Property, bool)> {
        let time = Property::text("The slot's start.").written_as(ValueFormat::DateTime);
        let start = ("start", time, true);
        let doctor = Property::text("The slot's doctor_id.");
        let which = ("appointment_id", Property::text("Needed only if there are several."), false);
        let text = |name, about| (name, Property::text(about), false);
        match self {
            Self::FindSlots => vec![
                text("from", "The earliest day or time that suits the caller, as YYYY-MM-DD or YYYY-MM-DDTHH:MM."),
                text("department", "Leave this and doctor out for the doctor of the caller's appointment."),
                text("doctor", "A part of the doctor's name."),
            ],
            Self::BookAppointment => {
                let is_known = call_context.identified(talk).count() == 1;
                let name = ("name", Property::text("The full name of whom the visit is for."), !is_known);
                vec![start, ("doctor_id", doctor, true), name, text("reason", "What the visit is for.")]
            }
            Self::RescheduleAppointment => vec![start, ("doctor_id", doctor, false), which],
            Self::ConfirmAppointment | Self::CancelAppointment => vec![which],
            Self::SendSms => {
                vec![("text", Property::text("Which to send.").one_of(call_context.flow.sms.keys()), true), which]
            }
            Self::TransferToHuman | Self::EndCall => vec![text("say", "Your last words, unless you have said them.")],
            Self::VerifyBirthDate => {
                let have_dates = || call_context.unidentified(talk).map(|person| person.birth_date.is_some());
                let is_name_enough = !have_dates().any(|has| has);
                let date =
                    ("birth_date", Property::default().written_as(ValueFormat::Date), have_dates().all(|has| has));
                vec![("name", Property::text("The patient's full name."), is_name_enough), date]
            }
            Self::OptOut | Self::RecordValues | Self::ReachedVoicemail | Self::ReportEmergency => Vec::new(),
        }
    }

    fn offer(self, call_context: &CallContext, talk: &Transcript) -> Offer {
        let arguments = self.arguments(call_context, talk);
        let required = arguments.iter().filter(|(.., is_required)| *is_required).map(|(name, ..)| name.to_string());
        let claimed = call_context.claim.iter().filter(|_| self == Self::RecordValues);
        let claimed = claimed.map(|claim| (claim.name.clone(), claim.property()));
        Offer {
            name: self.to_string(),
            description: self.description().into(),
            properties: arguments.iter().map(|(name, it, _)| (name.to_string(), it.clone())).chain(claimed).collect(),
            required: required.collect(),
            tool: Some(self),
        }
    }
}

impl CallContext {
    pub(super) fn offers(&self, talk: &Transcript) -> Vec<Offer> {
        let node = self.node_of(talk);
        let is_offered = |tool: &Tool| match tool {
            // A flow's own function of the same name stands in for it.
            Tool::TransferToHuman | Tool::ReportEmergency => {
                node.is_none_or(|node| node.functions.iter().all(|it| it.name != tool.to_string()))
            }
            Tool::EndCall => true,
            Tool::OptOut => self.has_a_number,
            Tool::RecordValues => !self.claim.is_empty(),
            Tool::VerifyBirthDate => self.unidentified(talk).next().is_some(),
            Tool::ReachedVoicemail => !self.is_inbound && talk.has_caller_spoken && talk.outcome.is_none(),
            _ => self.flow.tools.contains(tool) || node.is_some_and(|node| node.tools.contains(tool)),
        };
        let functions = node.iter().flat_map(|node| &node.functions).map(|function| self.offer_of(function));
        functions.chain(Tool::VARIANTS.iter().copied().filter(is_offered).map(|tool| tool.offer(self, talk))).collect()
    }

    fn offer_of(&self, FlowFunction { name, description, properties, required, .. }: &FlowFunction) -> Offer {
        let name = name.clone();
        let properties = properties.clone();
        let required = required.clone();
        Offer { name, description: self.filled(description), properties, required, tool: None }
    }
}

impl Offer {
    /// The JSON Schema of its arguments.
    pub fn parameters(&self) -> Value {
        let properties = Payload::from_iter(self.properties.iter().map(|(name, it)| (name.clone(), it.schema())));
        json!({"type": "object", "properties": properties, "required": self.required})
    }

    /// The arguments that are right, in their usual form, and what is wrong with the others. Blank means not given.
    pub(super) fn read(&self, arguments: &str, hospital: &HospitalProfile) -> (Payload, Vec<String>) {
        let Ok(mut given) = serde_json::from_str::<Payload>(arguments) else {
            return (Payload::new(), vec!["the arguments are no JSON object".into()]);
        };
        given.retain(|_, value| !value.is_null() && value.as_str().is_none_or(|text| !text.trim().is_empty()));
        let lacking = self.required.iter().filter(|name| !given.contains_key(*name));
        let mut faults = Vec::from_iter(lacking.map(|it| format!("{it}: it is required")));
        let mut right = Payload::new();
        for (name, value) in given {
            let property = self.properties.get(&name).ok_or_else(|| "there is no such argument".into());
            match property.and_then(|it| it.read(&value, hospital)) {
                Ok(value) => drop(right.insert(name, value)),
                Err(why) => faults.push(format!("{name:.64}: {why}")),
            }
        }
        (right, faults)
    }
}
