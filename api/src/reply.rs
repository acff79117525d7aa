//! A reply in JSON.

use std::any::Any;
use std::sync::Arc;

use axum::response::{IntoResponse, Response};
use serde::Serialize;

/// A view, as a JSON body. The view itself travels with the response, for a client in this process.
pub(crate) struct Json<T>(pub(crate) T);

#[derive(Clone)]
struct Attached(Arc<dyn Any + Send + Sync>);

impl<T: Serialize + Send + Sync + 'static> IntoResponse for Json<T> {
    fn into_response(self) -> Response {
        let response = axum::Json(&self.0).into_response();
        attach(response, Attached(Arc::new(self.0)))
    }
}

fn attach(mut response: Response, view: Attached) -> Response {
    response.extensions_mut().insert(view);
    response
}

/// Takes the view that the response's body was written from. `None` if that was no `T`.
pub fn take_view<T: Send + Sync + 'static>(response: &mut Response) -> Option<T> {
    let Attached(view) = response.extensions_mut().remove()?;
    Arc::into_inner(view.downcast().ok()?)
}
