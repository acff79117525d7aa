//! Leads, imports, the blacklist and the widget.

mod blacklist;
mod imports;
mod leads;
mod widget;
