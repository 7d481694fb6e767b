//! What a cheap camera does to a scene: dark corners, flicker, noise and JPEG.

use jpeg_encoder::{ColorType, Encoder, SamplingFactor};

use super::surface::Texel;
use crate::Noise;

/// One standard deviation of a pixel's noise in each channel, in levels of 255.
const GRAIN: f64 = 5.0;
/// The same for a frame's brightness, as a share.
const FLICKER: f64 = 0.025;
/// The share of the light that is lost at the middle of each side.
const VIGNETTE: f32 = 0.14;
const QUALITY: u8 = 70;
/// Each row takes its noise from a random place among this many values, which is far cheaper than
/// drawing each anew.
const GRAINS: usize = 1 << 15;

pub(super) struct Film {
    size: [usize; 2],
    /// For each byte of a row, its share of the light in 256ths.
    across: Vec<u16>,
    grains: Vec<i16>,
    noise: Noise,
}

impl Film {
    pub fn new(size: [usize; 2], mut noise: Noise) -> Self {
        let across =
            (0..4 * size[0]).map(|byte| (256.0 * falloff(byte / 4, size[0])) as u16).collect();
        let grains =
            (0..GRAINS + 4 * size[0]).map(|_| noise.gaussian(GRAIN).round() as i16).collect();
        Self { size, across, grains, noise }
    }

    /// The JPEG of `pixels`, which it spoils in place.
    pub fn develop(&mut self, pixels: &mut [Texel]) -> Vec<u8> {
        let [width, height] = self.size;
        let exposure = 1.0 + self.noise.gaussian(FLICKER).clamp(-0.2, 0.2) as f32;
        let bytes = pixels.as_flattened_mut();
        for (y, row) in bytes.chunks_exact_mut(4 * width).enumerate() {
            let gain = (128.0 * exposure * falloff(y, height)) as u16;
            let grains = &self.grains[self.noise.index(GRAINS)..];
            for ((byte, &share), &grain) in row.iter_mut().zip(&self.across).zip(grains) {
                let level = (u16::from(*byte).wrapping_mul(share) >> 8).wrapping_mul(gain) >> 7;
                *byte = (level as i16).wrapping_add(grain).clamp(0, 255) as u8;
            }
        }
        let mut jpeg = Vec::with_capacity(width * height / 4);
        let mut encoder = Encoder::new(&mut jpeg, QUALITY);
        encoder.set_sampling_factor(SamplingFactor::R_4_2_0);
        let encoded = encoder.encode(bytes, width as u16, height as u16, ColorType::Rgba);
        encoded.expect("the pixels are of the film's size");
        jpeg
    }
}

fn falloff(place: usize, count: usize) -> f32 {
    1.0 - VIGNETTE * (2.0 * place as f32 / count as f32 - 1.0).powi(2)
}
