//! The image half of a ROS map, reduced to grey levels.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use image::codecs::pnm::PnmDecoder;
use image::{DynamicImage, ImageDecoder, ImageError, ImageReader};

use super::MapFileError;

/// An image's pixels, row by row from the top.
pub(super) struct Pixels {
    pub width: usize,
    pub height: usize,
    pub greys: Vec<u8>,
    /// Which pixels are not fully opaque; empty if the image has no alpha channel.
    pub transparent: Vec<bool>,
}

impl Pixels {
    /// The content gives the format, since users save colour and PNG images under `.pgm` names.
    pub fn read(path: &Path) -> Result<Self, MapFileError> {
        let unreadable = |cause| MapFileError::unreadable(path, cause);
        let broken = |error| match error {
            ImageError::IoError(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => {
                MapFileError::invalid(path, "the image is cut off before its last pixel")
            }
            ImageError::Unsupported(cause) => MapFileError::invalid(
                path,
                format!("cannot read this as a PGM, PNG, BMP or JPEG image: {cause}"),
            ),
            other => MapFileError::invalid(path, format!("the image is broken: {other}")),
        };
        let mut file = BufReader::new(File::open(path).map_err(unreadable)?);
        let decoder: Box<dyn ImageDecoder> = match file.fill_buf().map_err(unreadable)? {
            [b'P', b'1'..=b'3', ..] => {
                let text = BufReader::new(Uncommented { file, in_comment: false });
                Box::new(PnmDecoder::new(text).map_err(broken)?)
            }
            _ => {
                let reader = ImageReader::new(file).with_guessed_format().map_err(unreadable)?;
                Box::new(reader.into_decoder().map_err(broken)?)
            }
        };
        let (width, height) = decoder.dimensions();
        let (width, height) = (width as usize, height as usize);
        MapFileError::check_size(path, width, height)?;
        if width == 0 || height == 0 {
            return Err(MapFileError::invalid(path, "the image has no pixels"));
        }

        let (greys, transparent) = match DynamicImage::from_decoder(decoder).map_err(broken)? {
            DynamicImage::ImageLuma8(image) => (image.into_raw(), Vec::new()),
            image if image.color().has_alpha() => image
                .into_rgba8()
                .pixels()
                .map(|pixel| (luma(&pixel.0), pixel[3] < u8::MAX))
                .unzip(),
            image => (image.into_rgb8().pixels().map(|pixel| luma(&pixel.0)).collect(), Vec::new()),
        };
        Ok(Self { width, height, greys, transparent })
    }
}

/// A plain-text PNM with its comments blanked. People write them among the pixels too, which
/// GraphicsMagick allows and the `image` crate does not.
struct Uncommented {
    file: BufReader<File>,
    in_comment: bool,
}

impl Read for Uncommented {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(bytes)?;
        for byte in &mut bytes[..count] {
            self.in_comment = (self.in_comment || *byte == b'#') && !matches!(byte, b'\n' | b'\r');
            if self.in_comment {
                *byte = b' ';
            }
        }
        Ok(count)
    }
}

/// Rec. 601 weights, which Nav2 gets from GraphicsMagick; the `image` crate uses Rec. 709.
fn luma(rgb: &[u8]) -> u8 {
    ((306 * u32::from(rgb[0]) + 601 * u32::from(rgb[1]) + 117 * u32::from(rgb[2])) >> 10) as u8
}
