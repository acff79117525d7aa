use crate::Refusal;
use crate::front_desk::cover::CIVIL_REGISTRY;
use crate::front_desk::cover::lookup::Lookup;
use crate::input::{Name, at_most};
use crate::phone::Region;
use crate::settings::{SecretField, Settings, as_input, code, lines, settings};

const MOST_SCHEMES: usize = 100;

settings! {
    #[schema(as = CoverSettings)]
    pub struct Cover {
        /// What the schemes know this hospital by.
        hospital_code: String,
        schemes: Vec<Scheme>,
        civil_registry: Option<Lookup>,
    }

    pub struct Scheme {
        /// Up to 20 letters, digits or underscores.
        code: String,
        name: String,
        /// Without one, a supervisor verifies each patient by hand.
        lookup: Option<Lookup>,
    }
}

impl Cover {
    pub fn scheme(&self, code: &str) -> Result<&Scheme, Refusal> {
        self.schemes.iter().find(|it| it.code.eq_ignore_ascii_case(code)).ok_or(Refusal::NotFound("scheme"))
    }
}

impl Settings for Cover {
    fn tidy(&mut self, _: Region) -> Result<(), Refusal> {
        lines([("hospitalCode", &mut self.hospital_code)])?;
        at_most("schemes", self.schemes.len(), MOST_SCHEMES)?;
        let mut seen = std::collections::BTreeSet::from([CIVIL_REGISTRY.to_owned()]);
        for (place, scheme) in self.schemes.iter_mut().enumerate() {
            let field = |name| format!("schemes[{place}].{name}");
            code(&field("code"), &mut scheme.code, 1..=20)?;
            as_input::<Name>(&field("name"), &mut scheme.name)?;
            scheme.lookup.iter_mut().try_for_each(|lookup| lookup.tidy(&field("lookup")))?;
            if !seen.insert(scheme.code.clone()) {
                return Err(Refusal::invalid(field("code"), "it is taken"));
            }
        }
        self.civil_registry.iter_mut().try_for_each(|lookup| lookup.tidy("civilRegistry"))
    }

    fn secrets(&mut self) -> Vec<SecretField<'_>> {
        Vec::new()
    }

    fn addresses(&self) -> Vec<(&'static str, &str)> {
        Vec::new()
    }
}
