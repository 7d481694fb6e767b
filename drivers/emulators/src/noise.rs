//! Seeded randomness.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

/// A stream of random numbers that its seed reproduces.
#[derive(Clone, Debug)]
pub struct Noise(Pcg64Mcg);

impl Noise {
    /// The stream for one `purpose`. Streams of one seed are independent, so drawing more from one
    /// leaves the others as they were.
    pub fn new(seed: u64, purpose: &str) -> Self {
        const FNV_PRIME: u64 = 0x0100_0000_01b3;
        let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(FNV_PRIME);
        let bytes = seed.to_le_bytes().into_iter().chain(purpose.bytes());
        Self(Pcg64Mcg::seed_from_u64(bytes.fold(FNV_PRIME, mix)))
    }

    /// A normally distributed number around zero.
    #[inline]
    pub fn gaussian(&mut self, sigma: f64) -> f64 {
        sigma * self.0.sample::<f64, _>(StandardNormal)
    }

    /// A number from `low` up to `high`.
    #[inline]
    pub fn uniform(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.0.random::<f64>()
    }

    /// True with this probability.
    #[inline]
    pub fn chance(&mut self, probability: f64) -> bool {
        self.0.random::<f64>() < probability
    }

    /// A place in a list of `len` items, or 0 if it is empty.
    pub fn index(&mut self, len: usize) -> usize {
        self.0.random_range(0..len.max(1))
    }
}
