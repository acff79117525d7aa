//! What the engine makes of a model's call of a tool or a function.

use serde::{Deserialize, Serialize};
use strum::VariantArray;

use super::agenda::Todo;
use super::tool_actions::ToolArguments;
use super::transcript::{CALL_BACK, COMPLETED, EMERGENCY};
use super::{
    CallContext, Collected, ConversationEnding, Engine, Offer, Step, Tool, ToolAction, ToolRequest, ToolResult,
};
use crate::dialer::Payload;
use crate::dialer::dial::{CallBack, Outcome};

const LONGEST_ARGUMENTS: usize = 8_000;
const ASK_AGAIN: &str = "Ask the caller again for what is wrong or missing.";

/// The calls in one answer of the model's.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Round {
    pub(super) then: Option<Then>,
    pub(super) has_failed: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Then {
    Enter {
        node: String,
        via: String,
    },
    End {
        ending: ConversationEnding,
        last_words: Option<String>,
    },
    /// The hospital's own words are spoken, whatever the model has said.
    HandOver(Tool),
}

/// What a call that needs no command comes to.
#[derive(Default)]
struct Resolution {
    answer: ToolResult,
    values: Payload,
    outcome: Option<String>,
    then: Option<Then>,
}

impl From<ToolResult> for Resolution {
    fn from(answer: ToolResult) -> Self {
        Self { answer, ..Self::default() }
    }
}

fn refused(why: impl ToString) -> Resolution {
    ToolResult::refused(why).into()
}

impl Engine {
    /// So that nothing takes it for granted that a booking in the same answer has gone through. It also leaves no wait,
    /// and so no interruption, between a function and its transition.
    pub(super) fn effects_first(
        &self,
        call_context: &CallContext,
        mut calls: Vec<(String, String)>,
    ) -> Vec<(String, String)> {
        let offers = call_context.offers(&self.talk);
        let tool_of = |name: &str| offers.iter().find(|it| it.name == name).and_then(|it| it.tool);
        // Nothing else may delay it, or fail before it.
        if let Some(emergency) = calls.iter().find(|(name, _)| tool_of(name) == Some(Tool::ReportEmergency)) {
            return vec![emergency.clone()];
        }
        calls.sort_by_key(|(name, _)| match tool_of(name) {
            Some(Tool::VerifyBirthDate) => 0,
            Some(Tool::SendSms | Tool::FindSlots | Tool::ReachedVoicemail) => 2,
            Some(tool) if tool.has_effect() => 1,
            _ => 3,
        });
        calls
    }

    /// A caller who has gone cannot be told of a booking, a move or a cancellation, or correct one that was misheard. So
    /// those are left to a call-back, and a function that may take one for granted is not followed.
    pub(super) fn keep_last_wishes(&mut self) {
        use Tool as T;
        let is_any_of = |tools: &[Tool], todo: &Todo| matches!(todo, Todo::Call(name, _) if tools.iter().any(|it| it.to_string() == *name));
        let wants = |tools: &[Tool]| self.agenda.iter().any(|todo| is_any_of(tools, todo));
        let safe = [
            T::OptOut,
            T::RecordValues,
            T::ConfirmAppointment,
            T::ReachedVoicemail,
            T::TransferToHuman,
            T::ReportEmergency,
        ];
        let wants_a_change = wants(&[T::BookAppointment, T::RescheduleAppointment, T::CancelAppointment]);
        let is_bold = wants_a_change || wants(&[T::SendSms, T::TransferToHuman]);
        let is_function = |todo: &Todo| matches!(todo, Todo::Call(..)) && !is_any_of(Tool::VARIANTS, todo);
        let is_owed = |todo: &Todo| *todo == Todo::Think && self.is_unanswered;
        self.agenda.retain(|todo| is_owed(todo) || is_any_of(&safe, todo) || (is_function(todo) && !is_bold));
        if wants_a_change {
            self.take(Step::CallBack(CallBack::NotDone));
        }
    }

    /// Gives a tool action to do, with the call's number. Any other call is answered here.
    pub(super) fn take_request(
        &mut self,
        call_context: &CallContext,
        name: String,
        arguments: String,
    ) -> Option<(u32, ToolAction)> {
        let number = self.talk.calls + 1;
        let offer = call_context.offers(&self.talk).into_iter().find(|it| it.name == name);
        let arguments = String::from_iter(arguments.chars().take(LONGEST_ARGUMENTS));
        let judged = match &offer {
            None => Err(refused("There is no such tool here.").into()),
            // Whatever else went wrong, these wishes stand.
            Some(offer)
                if self.round.has_failed && !matches!(offer.tool, Some(Tool::OptOut | Tool::TransferToHuman)) =>
            {
                Err(refused("This was not done, because the call before it failed.").into())
            }
            Some(_) if self.talk.is_with_a_machine() => Err(refused("Nobody is on the line.").into()),
            Some(offer) => self.judge(call_context, offer, &arguments),
        };
        let tool = offer.and_then(|it| it.tool);
        let action = judged.as_ref().ok().cloned();
        let has_effect = action.is_some() && tool.is_some_and(Tool::has_effect);
        let request = ToolRequest { name: name.chars().take(64).collect(), arguments, action };
        self.take(Step::Called { number, tool, has_effect, request: Some(request) });
        judged.map_err(|verdict| self.settle(call_context, number, *verdict)).ok().map(|action| (number, action))
    }

    fn settle(
        &mut self,
        call_context: &CallContext,
        number: u32,
        Resolution { answer, values, outcome, then }: Resolution,
    ) {
        for (name, value) in values {
            if self.talk.values.get(&name) != Some(&value) {
                self.take(Step::Collected(Some(Collected { name, value })));
            }
        }
        self.round =
            Round { then: then.or(self.round.then.take()), has_failed: self.round.has_failed || !answer.is_done };
        let is_complete = !call_context.claim.is_empty() && call_context.lacking(&self.talk).next().is_none();
        let outcome = outcome.or((is_complete && self.talk.outcome.is_none()).then(|| COMPLETED.into()));
        self.take(Step::Answered { number, answer: Some(answer), outcome });
        if matches!(self.round.then, Some(Then::HandOver(Tool::ReportEmergency))) {
            self.take(Step::CallBack(CallBack::Emergency));
        }
    }

    fn judge(&self, call_context: &CallContext, offer: &Offer, arguments: &str) -> Result<ToolAction, Box<Resolution>> {
        let (values, faults) = offer.read(arguments, &call_context.hospital);
        let fault = (!faults.is_empty()).then(|| format!("{}. {ASK_AGAIN}", faults.join("; ")));
        let wish = ToolArguments { call_context, talk: &self.talk, arguments: &values };
        let ends = |ending| {
            let then = Some(Then::End { ending, last_words: wish.text("say").map(Into::into) });
            Resolution { then, ..ToolResult::done().into() }
        };
        Err(Box::new(match (offer.tool, fault) {
            (Some(Tool::RecordValues), fault) => self.recorded(call_context, values, fault),
            // Nobody is kept on the line, or on the list, for a model's stray argument.
            (Some(Tool::EndCall), _) => ends(ConversationEnding::Finished),
            (Some(Tool::TransferToHuman), _) if call_context.script.agent_number.is_some() => {
                ends(ConversationEnding::Transferred)
            }
            (Some(tool @ Tool::TransferToHuman), _) => Resolution {
                outcome: self.talk.outcome.is_none().then(|| CALL_BACK.into()),
                then: Some(Then::HandOver(tool)),
                ..ToolResult::done().into()
            },
            (Some(tool @ Tool::ReportEmergency), _) => Resolution {
                outcome: Some(EMERGENCY.into()),
                then: Some(Then::HandOver(tool)),
                ..ToolResult::telling(call_context.emergency.words()).into()
            },
            (Some(Tool::OptOut), _) => return Ok(ToolAction::OptOut),
            (Some(Tool::ReachedVoicemail), _) => {
                Resolution { outcome: Some(Outcome::NoAnswer.to_string()), ..ToolResult::done().into() }
            }
            (_, Some(fault)) => refused(fault),

            (Some(tool), None) => return wish.action(tool).map_err(|why| refused(why).into()),
            (None, None) => self.followed(call_context, &offer.name, values),
        }))
    }

    /// The values that are right are kept, even if others are not.
    fn recorded(&self, call_context: &CallContext, values: Payload, fault: Option<String>) -> Resolution {
        let lacking = Vec::from_iter(call_context.lacking(&self.talk).filter(|name| !values.contains_key(*name)));
        let answer = match fault {
            Some(fault) => ToolResult::refused(fault),
            None if lacking.is_empty() => ToolResult::telling("Recorded. Nothing is missing."),
            None => ToolResult::telling(format_args!("Recorded. Still missing: {}.", lacking.join(", "))),
        };
        Resolution { values, ..answer.into() }
    }

    fn followed(&self, call_context: &CallContext, name: &str, mut values: Payload) -> Resolution {
        let mut functions = call_context.node_of(&self.talk).into_iter().flat_map(|node| &node.functions);
        let Some(function) = functions.find(|it| it.name == name) else {
            return refused("There is no such tool here.");
        };
        let chosen = values.remove("outcome").and_then(|it| it.as_str().map(Into::into));
        let then = function.transition_to.clone().map(|node| Then::Enter { node, via: name.into() });
        Resolution { values, outcome: chosen.or(function.outcome.clone()), then, answer: ToolResult::done() }
    }
}
