//! Self-contained HTML pages, whose plots can also be saved as SVG.

mod axis;
mod campaign;
pub mod fits;
mod histogram;
mod page;
mod plot;
mod runs;
mod signals;
mod thin;

pub use self::campaign::report_campaign;
pub use self::page::Page;
use self::plot::{Axes, Plot, Series, Style};
pub use self::runs::report_runs;
