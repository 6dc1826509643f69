//! The keys of sensors' protocols.

use crate::config::schema::section;

section! {
    pub struct Dsp3000 {
    }
}

section! {
    pub struct Kvh17xx {
    }
}

section! {
    pub struct Vn100 {
    }
}

section! {
    pub struct Hmr2300 {
    }
}
