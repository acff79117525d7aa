//! A shared pointer that is cheap to compile.

use std::borrow::Borrow;
use std::ops::Deref;
use std::sync::Arc;

/// An `Arc<T>` for a large `T` that many futures hold.
///
/// For each future, the compiler proves again that every type within every value that it holds is `Send` and `Sync`.
/// With a server's state, that proof would be half of the build. Here it is made once, in [`Opaque::new`].
pub struct Opaque<T: 'static>(Arc<dyn Borrow<T> + Send + Sync>);

impl<T: Send + Sync> Opaque<T> {
    pub fn new(value: T) -> Self {
        Self(Arc::new(value))
    }
}

impl<T> Clone for Opaque<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> Deref for Opaque<T> {
    type Target = T;

    fn deref(&self) -> &T {
        (*self.0).borrow()
    }
}
