//! Places the table's timestamps on the host's clock, through jitter, drift and wrap-around.

/// Seconds over which the quickest frame is taken to show the clocks' offset.
const WINDOW: f64 = 5.0;
/// The offset moves slowly, because a jump in it would look like a jump in the gyro's rate.
const TRACKING_TIME: f64 = 10.0;
/// Enough for a ceramic resonator, which may be 0.5 % off.
const MAX_DRIFT: f64 = 0.01;
const WRAP: f64 = 4_294_967_296e-6;

#[derive(Clone, Copy)]
pub struct TableClock {
    last_stamp: u32,
    last_arrival: f64,
    /// The table's time since the first frame.
    table_time: f64,
    offset: f64,
    /// The least `arrival − table_time` in the last window and in this one.
    quickest: [f64; 2],
    window_start: f64,
}

impl TableClock {
    pub fn new(stamp: u32, arrival: f64, transit: f64) -> Self {
        Self {
            last_stamp: stamp,
            last_arrival: arrival,
            table_time: 0.0,
            offset: arrival - transit,
            quickest: [arrival; 2],
            window_start: arrival,
        }
    }

    /// Seconds on the table's clock since the last frame. Not positive for an old or repeated one.
    pub fn advance(&self, stamp: u32, arrival: f64) -> f64 {
        let counted = f64::from(stamp.wrapping_sub(self.last_stamp)) / 1e6;
        counted + WRAP * ((arrival - self.last_arrival - counted) / WRAP).round()
    }

    /// The host time of a stamp. `transit` is the least time that a frame takes to arrive.
    pub fn place(&mut self, stamp: u32, arrival: f64, transit: f64) -> f64 {
        let advance = self.advance(stamp, arrival);
        (self.last_stamp, self.last_arrival) = (stamp, arrival);
        self.table_time += advance;
        if arrival - self.window_start > WINDOW {
            (self.quickest, self.window_start) = ([self.quickest[1], f64::INFINITY], arrival);
        }
        self.quickest[1] = self.quickest[1].min(arrival - self.table_time);
        let error = self.quickest[0].min(self.quickest[1]) - transit - self.offset;
        self.offset += advance * (error / TRACKING_TIME.max(advance)).clamp(-MAX_DRIFT, MAX_DRIFT);
        self.table_time + self.offset
    }

    pub fn last_stamp(&self) -> u32 {
        self.last_stamp
    }
}
