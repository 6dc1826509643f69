//! A random stream for each source of noise, so that adding one leaves the others unchanged.

use nalgebra::Vector3;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

pub struct Noise(ChaCha8Rng);

impl Noise {
    pub fn new(seed: u64, source: &str) -> Self {
        let mut stream = ChaCha8Rng::seed_from_u64(seed);
        stream.set_stream(crc::Crc::<u64>::new(&crc::CRC_64_XZ).checksum(source.as_bytes()));
        Self(stream)
    }

    #[inline]
    pub fn normal(&mut self, sigma: f64) -> f64 {
        if sigma == 0.0 { 0.0 } else { sigma * self.0.sample::<f64, _>(StandardNormal) }
    }

    #[inline]
    pub fn vector(&mut self, sigma: f64) -> Vector3<f64> {
        Vector3::new(self.normal(sigma), self.normal(sigma), self.normal(sigma))
    }

    /// From 0 up to 1.
    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    /// From 0 up to `count`.
    pub fn index(&mut self, count: usize) -> usize {
        (self.uniform() * count as f64) as usize
    }
}

/// A first-order Gauss-Markov process on three axes, which starts in its steady state.
pub struct Wander {
    pub value: Vector3<f64>,
    noise: Noise,
    sigma: f64,
    correlation_time: f64,
}

impl Wander {
    pub fn new(mut noise: Noise, sigma: f64, correlation_time: f64) -> Self {
        Self { value: noise.vector(sigma), noise, sigma, correlation_time }
    }

    #[inline]
    pub fn advance(&mut self, elapsed: f64) -> Vector3<f64> {
        if self.sigma > 0.0 {
            let kept = (-elapsed / self.correlation_time).exp();
            self.value = self.value * kept + self.noise.vector(self.sigma * (1.0 - kept * kept).sqrt());
        }
        self.value
    }
}
