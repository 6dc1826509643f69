//! Self-contained HTML pages, whose plots can also be saved as SVG.

mod page;
mod plot;
mod runs;
mod signals;
mod thin;

pub use self::page::Page;
pub use self::plot::{Plot, Series};
pub use self::runs::report_runs;
