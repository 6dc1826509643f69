//! `airbench field`

use std::path::PathBuf;

use clap::Args;

use super::Failure;
use super::output::{say, warn};
use crate::config::read_field_table;
use crate::physics::earth::Geodetic;
use crate::physics::igrf::FieldModel;
use crate::physics::time::Epoch;

#[derive(Args)]
pub struct Options {
    /// A date, or a date and time like 2026-03-20T14:46:00Z
    #[arg(long, value_name = "UTC", value_parser = Epoch::parse)]
    time: Epoch,
    /// Geodetic latitude, north positive
    #[arg(long, value_name = "DEG", allow_hyphen_values = true, value_parser = within(-90.0, 90.0))]
    lat: f64,
    /// Longitude, east positive
    #[arg(long, value_name = "DEG", allow_hyphen_values = true, value_parser = within(-360.0, 360.0))]
    lon: f64,
    /// Height above the WGS 84 ellipsoid
    #[arg(long, value_name = "KM", allow_hyphen_values = true, value_parser = within(-20.0, 1e6))]
    alt: f64,
    /// Coefficients to use in place of IGRF-14: a .shc file, or one like IAGA's igrf14coeffs.txt
    #[arg(long, value_name = "FILE")]
    table: Option<PathBuf>,
}

fn within(low: f64, high: f64) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let number = text.trim().replace('\u{2212}', "-").parse().ok();
        number
            .filter(|number| (low..=high).contains(number))
            .ok_or(format!("give a number from {low} to {high}"))
    }
}

pub fn field(options: &Options, json: bool) -> Result<u8, Failure> {
    let model = match &options.table {
        Some(path) => read_field_table(path).map_err(Failure::bad_input)?.1,
        None => FieldModel::default(),
    };
    if let Some(warning) = model.warning(options.time) {
        warn(&format!("warning: {warning}; name another table with --table"));
    }
    let place = Geodetic {
        latitude: options.lat.to_radians(),
        longitude: options.lon.to_radians(),
        height: options.alt * 1e3,
    };
    let field_nt = model.in_lab(options.time, place) * 1e9;
    let (east, north, down, total) = (field_nt.x, field_nt.y, -field_nt.z, field_nt.norm());
    let (declination, inclination) =
        (east.atan2(north).to_degrees(), down.atan2(east.hypot(north)).to_degrees());
    say(&if json {
        serde_json::json!({
            "north_nt": north, "east_nt": east, "down_nt": down, "total_nt": total,
            "declination_deg": declination, "inclination_deg": inclination,
        })
        .to_string()
    } else {
        format!(
            "north       {north:9.1} nT\neast        {east:9.1} nT\ndown        {down:9.1} nT\n\
             total       {total:9.1} nT\ndeclination {declination:9.2} deg\ninclination {inclination:9.2} deg\n\n\
             # For a bench file: east, north, up\nsite.field = \"[{:.3}, {:.3}, {:.3}] uT\"",
            east / 1e3,
            north / 1e3,
            -down / 1e3,
        )
    });
    Ok(0)
}
