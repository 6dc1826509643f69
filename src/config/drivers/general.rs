//! The keys of the protocols that serve many kinds of device.

use crate::config::schema::section;

section! {
    pub struct Scpi {
    }
}

section! {
    pub struct Text {
    }
}
