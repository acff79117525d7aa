//! The hospital's language model.

use careline_connectors::model::{Answer, Conversation};
use careline_domain::Refusal;
use careline_domain::call_desk::ai::{Ai, AiProvider};
use careline_domain::ids::Only;
use careline_domain::platform::config::Config;
use careline_macros::boxed;
use uuid::Uuid;

use crate::{Commands, Result, SignedIn};

/// Leave to have one question answered. It holds the key, and so shows nothing else.
pub struct Model(Ai);

impl Model {
    /// What the hospital wants it told before each conversation.
    pub fn prompt(&self) -> &str {
        &self.0.prompt
    }
}

#[boxed]
impl Commands {
    pub async fn model_for(&self, who: &SignedIn) -> Result<Model> {
        let settings: Ai = self.streams.load::<Config>(who.hospital.id, &Only).await?.revealed();
        if settings.provider == AiProvider::None {
            return Err(Refusal::NoModel.into());
        }
        self.limits.questions_of_a_user.admit_key(Uuid::from(who.user).as_u128())?;
        Ok(Model(settings))
    }

    /// `heard` is given the answer's text as it arrives.
    pub async fn ask(&self, model: &Model, conversation: &Conversation, heard: impl Fn(&str)) -> Result<Answer> {
        let answer = self.settings.outbound.ask_model(&model.0, conversation, heard).await;
        // The stream that tells the user is a 200, so nothing else would show an expired key to the operator.
        let answer = answer.inspect_err(|why| tracing::warn!(%why, "the language model failed"));
        Ok(answer.map_err(|why| Refusal::ModelFailed(why.to_string()))?)
    }
}
