//! The assistant: a question goes to the hospital's language model, and the answer streams back.

use axum::response::Response;
use axum::response::sse::Event;
use careline_commands::{AnswerPart, Asker, Question};
use careline_domain::identity::Permission::ReadDirectory;
use futures::stream;
use serde_json::{Value, json};
use tokio::sync::mpsc;
use tracing::Instrument;
use utoipa_axum::routes;

use crate::caller::Caller;
use crate::extract::Body;
use crate::problem::{Problem, Result};
use crate::routing::Routes;
use crate::sse;

pub(super) fn add(all: Routes) -> Routes {
    all.allow_without_key(ReadDirectory, routes!(ask_assistant))
}

/// Ask the assistant.
///
/// The answer is server-sent events, each with JSON as its data: `text {text}` for each piece of it, `tool {name}`
/// when the model looks something up, and last either `done {truncated}` or `error`, which is a problem document.
#[utoipa::path(post, path = "/api/assistant/ask", tag = "Call desk", request_body = Question, responses(
    (status = 200, description = "The answer.", body = String, content_type = "text/event-stream"),
    (status = 409, description = "`NO_MODEL`."),
))]
async fn ask_assistant(caller: Caller, Body(question): Body<Question>) -> Result<Response> {
    let Caller { app, who, context, route, .. } = caller;
    let asker = Asker { who, context, route, now: app.now() };
    let answer = app.commands.call_desk().prepare_answer(asker, question).await?;

    let (sender, mut receiver) = mpsc::unbounded_channel();
    let answering = async move {
        // Sending fails only once the client has gone, which ends the conversation too.
        let send = |name, data: Value| drop(sender.send(Event::default().event(name).data(data.to_string())));
        let send_part = |part: AnswerPart<'_>| match part {
            AnswerPart::Text(text) => send("text", json!({"text": text})),
            AnswerPart::Tool(name) => send("tool", json!({"name": name})),
        };
        let outcome = tokio::select! {
            outcome = answer.stream_to(&send_part) => outcome.map_err(Problem::from),
            () = app.closing.cancelled() => Err(Problem::unavailable("The server is stopping. Ask again.")),
            // Nobody is listening, and the model is paid by the word.
            () = sender.closed() => return,
        };
        match outcome {
            Ok(truncated) => send("done", json!({"truncated": truncated})),
            Err(problem) => send("error", json!(problem)),
        }
    };
    tokio::spawn(answering.in_current_span());
    Ok(sse::reply_kept_alive(stream::poll_fn(move |context| receiver.poll_recv(context))))
}
