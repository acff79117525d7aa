//! The demo's templates. Neither is active, because a made-up number may be somebody's.

use careline_commands::Commands;
use serde_json::{Value, json};

use super::cast::person;
use super::{Player, request};

pub(super) async fn tell(commands: &Commands, admin: &Player<'_>) -> anyhow::Result<()> {
    let template = commands.dialer().create_template(&admin.step("template"), request(results())?).await?;
    for number in [0, 6, 12, 18] {
        let (name, _, phone) = person(number);
        let tag = format!("lab-{number}");
        let lead = json!({"request_id": tag, "template_id": template, "reseller_id": "lab",
            "payload": {"customer_mobile_number": phone, "name": name}});
        commands.dialer().queue_dial(&admin.step(&tag), &request(lead)?).await?;
    }
    commands.dialer().create_template(&admin.step("flow"), request(reminder())?).await?;
    Ok(())
}

fn results() -> Value {
    let keys = json!({"1": {"outcome": "WILL_COLLECT", "reply": "Thank you."}, "9": {"outcome": "OPTED_OUT", "effect": "opt_out"}});
    let message = "Hello {name}. Your results are ready at {hospital_name}. Press 1 if you will collect them.";
    json!({"name": "Results are ready", "provider": "TWILIO", "is_active": false,
        "payload_schema": {"name": "string"}, "action": {"message": message, "keys": keys}})
}

/// For the playground.
fn reminder() -> Value {
    let told = |content: &str| json!([{"role": "system", "content": content}]);
    let greet = json!({"node_name": "greet", "task_messages": told("Find out whether this is {first_name}."),
        "functions": [{"name": "is_patient", "description": "It is them.", "transition_to": "remind"},
            {"name": "not_now", "description": "It is somebody else, or they are busy.", "outcome": "BUSY"}]});
    let remind = json!({"node_name": "remind",
        "task_messages": told("Remind them of the appointment. Confirm, move or cancel it, and then end the call."),
        "tools": ["find_slots", "confirm_appointment", "reschedule_appointment", "cancel_appointment"]});
    json!({"name": "Spoken reminder", "provider": "TWILIO", "is_active": false,
        "action": {"message": "Hello, this is {hospital_name}. Am I speaking to {first_name}?"},
        "flow": {"initial_node": "greet", "nodes": [greet, remind],
            "voicemail_message": "This is {hospital_name}. We will ring again later."}})
}
