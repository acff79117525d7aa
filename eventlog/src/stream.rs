use std::fmt;
use std::str::FromStr;

use careline_domain::Aggregate;
use careline_domain::ids::TenantId;
use uuid::Uuid;

/// `<category>-<tenant>`, or `<category>-<tenant>-<id>`.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct StreamName(String);

impl StreamName {
    pub fn of<A: Aggregate>(tenant: TenantId, id: &A::Id) -> Self {
        let mut name = format!("{}-{}-{id}", A::CATEGORY, Uuid::from(tenant).simple());
        if name.split_once('-').is_some_and(|(_, rest)| rest.len() == uuid::fmt::Simple::LENGTH + 1) {
            name.pop();
        }
        Self(name)
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn category(&self) -> &str {
        self.0.split_once('-').map_or(&self.0, |(category, _)| category)
    }

    /// What follows the tenant, if it is a `T`.
    pub fn id<T: FromStr>(&self) -> Option<T> {
        self.0.splitn(3, '-').nth(2)?.parse().ok()
    }

    /// The stream's owner, unless Careline did not name this stream.
    pub fn tenant(&self) -> Option<TenantId> {
        self.0.split('-').nth(1)?.parse().ok()
    }
}

impl From<String> for StreamName {
    fn from(name: String) -> Self {
        Self(name)
    }
}

impl fmt::Display for StreamName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use careline_domain::call_desk::calls::Call;
    use careline_domain::ids::Only;
    use careline_domain::platform::theme::Branding;

    use super::*;

    #[test]
    fn a_name_tells_its_category_and_tenant() {
        let tenant = TenantId::from(Uuid::from_u128(0xabc));
        let theme = StreamName::of::<Branding>(tenant, &Only);
        assert_eq!(theme.as_str(), "theme-00000000000000000000000000000abc");

        let call = StreamName::of::<Call>(tenant, &"a-b-".parse().unwrap());
        assert_eq!(call.as_str(), "call-00000000000000000000000000000abc-a-b-");
        assert_eq!((call.category(), call.tenant()), ("call", Some(tenant)));
    }
}
