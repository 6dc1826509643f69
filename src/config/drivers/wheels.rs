//! The keys of wheels' protocols.

use crate::config::schema::section;

section! {
    pub struct Nsp {
    }
}

section! {
    pub struct Odrive {
    }
}

section! {
    pub struct Vesc {
    }
}
