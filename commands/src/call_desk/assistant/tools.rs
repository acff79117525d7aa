//! What the model may look up. Each tool only reads, and needs the permission that its route needs.

use careline_connectors::model::{ToolCall, ToolDefinition};
use careline_domain::compliance::access::AccessEvent;
use careline_domain::compliance::consents::Purpose;
use careline_domain::identity::Permission::{self, ReadCalls, ReadDirectory};
use careline_domain::ids::DoctorId;
use careline_domain::input::{Day, PhoneText};
use careline_domain::{Refusal, RefusalKind};
use careline_macros::boxed;
use careline_projections::Paging;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::Asker;
use super::brief::shorten;
use crate::{CommandError, Commands, Result};

const MOST_LISTED: u32 = 200;

#[derive(Clone, Copy, PartialEq, strum::EnumString, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "snake_case")]
enum ToolName {
    ListClinics,
    ListDoctors,
    DoctorSlots,
    NextFreeSlots,
    CallerHistory,
}

impl ToolName {
    fn permission(self) -> Permission {
        if self == Self::CallerHistory { ReadCalls } else { ReadDirectory }
    }

    fn tool(self) -> ToolDefinition {
        let text = |description| json!({"type": "string", "description": description});
        let (description, properties, required) = match self {
            Self::ListClinics => ("The clinics, with their addresses, opening times and closures.", json!({}), vec![]),
            Self::ListDoctors => (
                "The doctors, with their departments, clinics, weekly hours, one-off sessions, leave and visit types.",
                json!({"department": text("Only this department's.")}),
                vec![],
            ),
            Self::DoctorSlots => (
                "One doctor's free slots on one day.",
                json!({"doctorId": text("An id from list_doctors."), "date": text("Such as 2030-01-07.")}),
                vec!["doctorId", "date"],
            ),
            Self::NextFreeSlots => (
                "The soonest free slots across a department's doctors.",
                json!({"department": text("As list_doctors spells it."), "from": text("Such as 2030-01-07T09:00:00+05:30.")}),
                vec!["department"],
            ),
            Self::CallerHistory => {
                ("Who is on the line, their last calls and their coming appointments.", json!({}), vec![])
            }
        };
        ToolDefinition {
            name: self.into(),
            description,
            parameters: json!({"type": "object", "properties": properties, "required": required}),
        }
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct DoctorsDay {
    doctor_id: DoctorId,
    date: Day,
}

pub(super) struct Toolbox {
    pub(super) asker: Asker,
    /// It comes from the request and never from the model, which therefore cannot ask about anybody else.
    on_the_line: Option<PhoneText>,
}

#[boxed]
impl Toolbox {
    pub(super) fn new(asker: Asker, on_the_line: Option<PhoneText>) -> Result<Self> {
        let phone =
            PhoneText::read_any(&on_the_line, asker.who.hospital.region).map_err(|it| it.in_field("callerPhone"))?;
        Ok(Self { asker, on_the_line: phone.and(on_the_line) })
    }

    pub(super) fn tools(&self) -> Vec<ToolDefinition> {
        let all = <ToolName as strum::VariantArray>::VARIANTS.iter();
        all.filter(|lookup| self.offers(**lookup)).map(|lookup| lookup.tool()).collect()
    }

    pub(super) fn note_on_the_caller(&self) -> &'static str {
        if self.offers(ToolName::CallerHistory) {
            "A caller is on the line."
        } else {
            "You cannot see any caller's history: nobody is on the line, or this user may not see it."
        }
    }

    /// The inner error is the model's own mistake, which it is told of and may mend.
    pub(super) async fn run(
        &self,
        commands: &Commands,
        call: &ToolCall,
    ) -> Result<std::result::Result<String, String>> {
        let Ok(lookup) = call.name.parse::<ToolName>() else { return Ok(Err(Refusal::NotFound("tool").to_string())) };
        if self.lacks_a_caller_for(lookup) {
            return Ok(Err(Refusal::NotFound("caller").to_string()));
        }
        if !self.offers(lookup) {
            return Ok(Err(lookup.permission().denial()));
        }
        match self.look_up(commands, lookup, call).await {
            Ok(found) => Ok(Ok(found.to_string())),
            Err(CommandError::Refused(it)) if it.kind() != RefusalKind::Unavailable => Ok(Err(it.to_string())),
            Err(error) => Err(error),
        }
    }

    fn offers(&self, lookup: ToolName) -> bool {
        !self.lacks_a_caller_for(lookup) && self.asker.who.role.may(lookup.permission())
    }

    fn lacks_a_caller_for(&self, lookup: ToolName) -> bool {
        lookup == ToolName::CallerHistory && self.on_the_line.is_none()
    }

    async fn look_up(&self, commands: &Commands, lookup: ToolName, call: &ToolCall) -> Result<Value> {
        let models = commands.read_models_in_scope(&self.asker.context).await?;
        let now = self.asker.now;
        let all = Paging::new(MOST_LISTED, None);
        let clinics = Vec::from_iter(models.clinics(&all).await?.items.iter().map(|clinic| json!(clinic)));
        let mut found = match lookup {
            ToolName::ListClinics => return Ok(clinics.into()),
            ToolName::ListDoctors => json!(models.doctors(&arguments(call)?, &all).await?),
            ToolName::DoctorSlots => {
                let DoctorsDay { doctor_id, date } = arguments(call)?;
                let slots = models.slots(doctor_id, &date.into(), now).await?.items;
                json!(Vec::from_iter(slots.into_iter().filter(|slot| slot.available)))
            }
            ToolName::NextFreeSlots => json!(models.next_free_slots(&arguments(call)?, now).await?.items),
            ToolName::CallerHistory => self.history(commands).await?,
        };
        shorten(&mut found, &clinics);
        Ok(found)
    }

    /// It leaves the hospital, and so is in the log before it is sent.
    async fn history(&self, commands: &Commands) -> Result<Value> {
        let Asker { context, route, .. } = &self.asker;
        let phone = self.on_the_line.as_ref().ok_or(Refusal::NotFound("caller"))?;
        let card = commands.call_desk().caller_card(context, phone).await?;
        if card.refuses.contains(&Purpose::DataSharing) {
            return Ok(json!({"withheld": "The caller has refused the sharing of their data."}));
        }
        commands
            .streams
            .note_access(context, AccessEvent::DataExported { route: route.clone(), records: card.records() })?;
        commands.streams.accesses_recorded(context.request()).await?;
        Ok(json!(card))
    }
}

fn arguments<T: DeserializeOwned>(call: &ToolCall) -> Result<T> {
    let json = serde_json::from_str(call.arguments()).map_err(|error| Refusal::invalid("arguments", error))?;
    Ok(careline_domain::reading::from_json(json)?)
}
