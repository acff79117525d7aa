//! Whose personal data each of this context's views holds, so that reading it is recorded.

use careline_projections::dialer::view::DialView;

use crate::caller::shows;

shows! {
    DialView: |it| [it.id];
}
