//! Declaring a context's service.

/// Declares the type that has a context's commands, and the method of [`crate::Commands`] that gives it.
///
/// A service has no state of its own. It dereferences to `Commands`, through which it reaches the command handler, the
/// read models and the other services.
macro_rules! service {
    ($service:ident, $context:ident) => {
        #[derive(ref_cast::RefCast)]
        #[repr(transparent)]
        pub struct $service($crate::Commands);

        impl std::ops::Deref for $service {
            type Target = $crate::Commands;

            fn deref(&self) -> &$crate::Commands {
                &self.0
            }
        }

        impl $crate::Commands {
            pub fn $context(&self) -> &$service {
                ref_cast::RefCast::ref_cast(self)
            }
        }
    };
}
