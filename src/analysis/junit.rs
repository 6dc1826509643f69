//! A run's checks as JUnit XML, for CI systems.

use super::Status;
use crate::record::{Outcome, Summary};
use crate::text::xml_escaped;

pub const JUNIT_START: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites";

/// The run itself is a test case too, so that a stopped run never looks green.
pub fn junit_xml(summary: &Summary) -> String {
    let suite = xml_escaped(&summary.name);
    let case = |name: &str, element: Option<&str>, detail: &str| {
        let detail = xml_escaped(detail);
        let body = element.map_or(format!("<system-out>{detail}</system-out>"), |element| {
            format!("<{element} message=\"{detail}\"/>")
        });
        format!("    <testcase classname=\"{suite}\" name=\"{}\">{body}</testcase>\n", xml_escaped(name))
    };
    let whole = match summary.outcome {
        Outcome::Passed | Outcome::Failed => None,
        Outcome::Quit => Some("skipped"),
        _ => Some("error"),
    };
    let mut cases = case("run completes", whole, summary.cause.as_deref().unwrap_or("done"));
    for check in &summary.checks {
        let element = match check.status {
            Status::Passed => None,
            Status::Failed => Some("failure"),
            Status::Skipped => Some("skipped"),
        };
        cases += &case(&check.name, element, &check.detail);
    }
    let count = |status| summary.checks.iter().filter(|check| check.status == status).count();
    format!(
        "{JUNIT_START}>\n  <testsuite name=\"{suite}\" tests=\"{}\" failures=\"{}\" \
         errors=\"{}\" skipped=\"{}\" time=\"{}\" timestamp=\"{}\">\n{cases}  </testsuite>\n</testsuites>\n",
        summary.checks.len() + 1,
        count(Status::Failed),
        usize::from(whole == Some("error")),
        count(Status::Skipped) + usize::from(whole == Some("skipped")),
        summary.duration_s,
        summary.started_utc.trim_end_matches('Z'),
    )
}
