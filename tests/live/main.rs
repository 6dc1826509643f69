//! Tests that drive the real binary in real time, over pseudo-terminals.
//!
//! They have their own executable so that no flat-out simulation runs beside them: Linux moves a pseudo-terminal's
//! bytes on a kernel thread, which a full machine can starve for seconds.

#![cfg(unix)]

mod drivers;
mod external;
mod firmware;
mod first_contact;
mod host_faults;
mod scripts;
mod serial;
#[path = "../support/mod.rs"]
mod support;
mod terminal;
