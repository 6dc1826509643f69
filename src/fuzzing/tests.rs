//! Inputs for the targets, which hold the assertions: one of each kind, and all that fuzzing has found.

use super::*;

fn feed(name: &str, label: &str, bytes: impl AsRef<[u8]>) {
    target(name).unwrap()(&[label.as_bytes(), b"\n", bytes.as_ref()].concat());
}

fn fixture(name: &str) -> Vec<u8> {
    fs::read(Path::new(FIXTURES).join(name)).unwrap()
}

#[test]
fn every_pair_outlives_a_spoilt_frame_each_way() {
    let talk = b"\x01\xa0\x02\x40\x01\x0a\x17\x05\x31\x00\x01\x0a\x1f\x05\x31\x00\x01\x0a";
    (0..16).for_each(|pair| wires::drivers(&[&[pair], &talk[..]].concat()));
    (0..4).for_each(|pair| wires::link(&[&[pair], &talk[..]].concat()));
}

#[test]
fn every_other_target_takes_an_ordinary_input() {
    feed("bench", "bench", fixture("run/bench.toml"));
    feed("log", "", fixture("run/telemetry.csv"));
    feed("console", "", "t30 deg\r\x1b[A\0\x1b");
    feed("messages", "x", fixture("requests.jsonl"));
    feed("run", "", fixture("run/inputs.bin"));
    feed("run", "events.csv", fixture("run/events.csv"));
}

#[test]
fn a_plot_of_huge_values_is_drawn() {
    let case = "\"proportional, control.rate=5 Hz\",pointing_error";
    let rows =
        format!("case,signal,t_s,mean,mean_plus_3_sigma\n{case},-1e30,-1e30,1e30\n{case},1e30,1e30,1e30\n");
    feed("campaign", "over_time.csv", rows);
}
