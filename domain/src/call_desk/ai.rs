use crate::Refusal;
use crate::input::Notes;
use crate::phone::Region;
use crate::settings::{SecretField, Settings, address, as_input, lines, needed, secret, settings};

choices! {
    /// `OPENAI` is any service with that API.
    #[derive(Default)]
    pub enum AiProvider { #[default] None, Openai, Anthropic }
}

settings! {
    #[schema(as = AiSettings)]
    pub struct Ai {
        provider: AiProvider,
        /// Blank means the vendor's own.
        base_url: String,
        /// A server of one's own may need none.
        api_key: String,
        model: String,
        /// From 0 to 2, or to 1 for `ANTHROPIC`. `null` leaves it to the model.
        temperature: Option<f64>,
        /// How much the model thinks, such as `low`. Blank leaves it to the model.
        reasoning_effort: String,
        /// What the model is told before each conversation, in up to 5,000 characters.
        prompt: String,
    }
}

impl Settings for Ai {
    fn tidy(&mut self, _: Region) -> Result<(), Refusal> {
        address("baseUrl", &mut self.base_url)?;
        lines([("model", &mut self.model), ("reasoningEffort", &mut self.reasoning_effort)])?;
        as_input::<Notes>("prompt", &mut self.prompt)?;
        let hottest = if self.provider == AiProvider::Anthropic { 1.0 } else { 2.0 };
        if self.temperature.is_some_and(|it| !(0.0..=hottest).contains(&it)) {
            return Err(Refusal::invalid("temperature", format_args!("it must be between 0 and {hottest}")));
        }
        match self.provider {
            AiProvider::None => Ok(()),
            provider if self.base_url.is_empty() => {
                needed(provider, &[("model", &self.model), ("apiKey", &self.api_key)])
            }
            provider => needed(provider, &[("model", &self.model)]),
        }
    }

    fn secrets(&mut self) -> Vec<SecretField<'_>> {
        let key = secret("apiKey", &mut self.api_key, format_args!("{} {}", self.provider, self.base_url));
        vec![key.idle_if(self.provider == AiProvider::None)]
    }

    fn addresses(&self) -> Vec<(&'static str, &str)> {
        vec![("baseUrl", &self.base_url)]
    }
}
