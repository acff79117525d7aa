//! This file must stay beside those that use its macros. Askama finds a template by a path from here, and the
//! compiler follows that path from the file that calls the macro.

/// Draws a template, which gets `page` and these variables. Each is a [`Doc`] unless it says otherwise.
macro_rules! render {
    ($page:ident, $path:tt $(, $name:ident $(: $type:ty)?)* $(,)?) => {{
        #[allow(unused_imports, reason = "they are there for any template that needs them")]
        use {careline_domain::identity::Permission as Can, $crate::{doc::{Doc, NOTHING}, kinds, wording}};
        #[derive(askama::Template)]
        #[template(path = $path)]
        struct View<'a> { #[allow(dead_code, reason = "a fragment may not need it")] page: &'a $crate::page::Page, $($name: or_doc!($($type)?)),* }
        let html = askama::Template::render(&View { page: &$page, $($name),* }).map_err($crate::error::PageError::fault)?;
        Ok(axum::response::IntoResponse::into_response(axum::response::Html(html)))
    }};
}

macro_rules! or_doc {
    () => {
        $crate::doc::Doc
    };
    ($type:ty) => {
        $type
    };
}
