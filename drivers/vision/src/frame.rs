//! A decoded picture.

use std::io::Cursor;

use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

/// The least and the most pixels along either side.
const SIDES: std::ops::RangeInclusive<usize> = 32..=4096;

/// A picture of red, green and blue bytes, in rows from the top.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    width: usize,
    height: usize,
    pixels: Vec<u8>,
}

/// Why there is no frame.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct FrameError(String);

/// A rectangle of pixels. It leaves out its `right` column and its `bottom` row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Window {
    pub(crate) left: usize,
    pub(crate) top: usize,
    pub(crate) right: usize,
    pub(crate) bottom: usize,
}

impl Frame {
    /// The frame with these pixels, three bytes each.
    pub fn new(width: usize, height: usize, pixels: Vec<u8>) -> Result<Self, FrameError> {
        check_size(width, height)?;
        if pixels.len() != 3 * width * height {
            let count = pixels.len();
            return Err(FrameError(format!("{count} bytes are not {width} × {height} pixels")));
        }
        Ok(Self { width, height, pixels })
    }

    /// Decodes a JPEG, PNG, BMP or PNM file's bytes.
    pub fn decode(bytes: &[u8]) -> Result<Self, FrameError> {
        if bytes.starts_with(&[0xff, 0xd8]) {
            return Self::decode_jpeg(bytes);
        }
        let reader = || image::ImageReader::new(Cursor::new(bytes)).with_guessed_format();
        let (width, height) = reader().map_err(damaged)?.into_dimensions().map_err(damaged)?;
        check_size(width as usize, height as usize)?;
        let picture = reader().map_err(damaged)?.decode().map_err(damaged)?;
        Self::new(width as usize, height as usize, picture.into_rgb8().into_raw())
    }

    fn decode_jpeg(bytes: &[u8]) -> Result<Self, FrameError> {
        // A lenient decoder fills what is missing with grey, which would pass for open floor.
        let options = DecoderOptions::default().set_strict_mode(true);
        let options = options.jpeg_set_out_colorspace(ColorSpace::RGB);
        let mut decoder = JpegDecoder::new_with_options(ZCursor::new(bytes), options);
        decoder.decode_headers().map_err(damaged)?;
        let (width, height) = decoder.dimensions().unwrap_or_default();
        check_size(width, height)?;
        Self::new(width, height, decoder.decode().map_err(damaged)?)
    }

    /// Its width and height in pixels.
    pub fn size(&self) -> [usize; 2] {
        [self.width, self.height]
    }

    #[inline]
    pub(crate) fn row(&self, y: usize) -> &[[u8; 3]] {
        &self.pixels.as_chunks().0[y * self.width..][..self.width]
    }

    #[inline]
    pub(crate) fn colour(&self, x: usize, y: usize) -> [f32; 3] {
        self.row(y)[x].map(f32::from)
    }
}

impl Window {
    pub(crate) fn pixel(x: usize, y: usize) -> Self {
        Self { left: x, top: y, right: x + 1, bottom: y + 1 }
    }

    pub(crate) fn width(self) -> usize {
        self.right - self.left
    }

    pub(crate) fn height(self) -> usize {
        self.bottom - self.top
    }

    /// The same with `margin` pixels all round, as far as `frame` goes.
    pub(crate) fn grown(self, margin: usize, frame: &Frame) -> Self {
        Self {
            left: self.left.saturating_sub(margin),
            top: self.top.saturating_sub(margin),
            right: (self.right + margin).min(frame.width),
            bottom: (self.bottom + margin).min(frame.height),
        }
    }

    pub(crate) fn joined(self, other: Self) -> Self {
        Self {
            left: self.left.min(other.left),
            top: self.top.min(other.top),
            right: self.right.max(other.right),
            bottom: self.bottom.max(other.bottom),
        }
    }

    pub(crate) fn holds(self, x: usize, y: usize) -> bool {
        (self.left..self.right).contains(&x) && (self.top..self.bottom).contains(&y)
    }

    /// Whether it keeps clear of every side of `outer`.
    pub(crate) fn is_well_inside(self, outer: Self) -> bool {
        self.left > outer.left
            && self.top > outer.top
            && self.right < outer.right
            && self.bottom < outer.bottom
    }

    pub(crate) fn pixels(self) -> impl Iterator<Item = (usize, usize)> {
        (self.top..self.bottom).flat_map(move |y| (self.left..self.right).map(move |x| (x, y)))
    }
}

fn check_size(width: usize, height: usize) -> Result<(), FrameError> {
    if SIDES.contains(&width) && SIDES.contains(&height) {
        return Ok(());
    }
    let (least, most) = (SIDES.start(), SIDES.end());
    Err(FrameError(format!("it has {width} × {height} pixels; a side may have {least} to {most}")))
}

fn damaged(cause: impl std::fmt::Display) -> FrameError {
    FrameError(format!("it cannot be decoded: {}", cause.to_string().trim().trim_matches('"')))
}
