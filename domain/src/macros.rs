/// Declares a closed set of values, spelled in UPPER_SNAKE in JSON and in SQL alike.
#[doc(hidden)]
#[macro_export]
macro_rules! choices {
    ($(#[$meta:meta])* pub enum $name:ident { $($body:tt)* }) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(serde::Serialize, serde::Deserialize, utoipa::ToSchema, schemars::JsonSchema)]
        #[derive(strum::Display, strum::EnumString, strum::VariantArray)]
        #[serde(rename_all = "SCREAMING_SNAKE_CASE")]
        #[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
        $(#[$meta])*
        pub enum $name { $($body)* }
    };
}

/// Declares the events of one kind of stream. A variant's name is the stored event type, and its
/// doc comment is that type's description in the catalogue.
macro_rules! events {
    ($(#[$meta:meta])* pub enum $name:ident { $($body:tt)* }) => {
        #[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
        #[derive(strum::VariantNames, schemars::JsonSchema)]
        #[serde(rename_all_fields = "camelCase")]
        $(#[$meta])*
        pub enum $name { $($body)* }

        impl $crate::Stored for $name {
            fn read(event_type: &str, data: serde_json::Value) -> Result<Self, $crate::reading::ReadingError> {
                $crate::reading::variant(event_type, data)
            }

            fn write(&self) -> serde_json::Result<(String, serde_json::Value)> {
                serde_json::to_value(self).and_then($crate::shared::aggregate::type_and_data)
            }
        }
    };
}
