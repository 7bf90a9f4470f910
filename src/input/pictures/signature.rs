//! Computes the signature of one picture.

use std::io::{BufReader, Read, Seek};
use std::path::Path;

use image::{DynamicImage, ImageDecoder, ImageError, ImageReader};

use super::clusters;
use super::features::{self, Random};
use crate::input::fault::{Fault, Parsed, refuse};
use crate::input::stream::{Stream, name_of, open_stream};
use crate::{Object, Result};

// Changing either number changes every signature, so queries would no longer match stored ones.

/// More pixels make a signature depend less on the seed, and k-means slower in proportion.
const SAMPLED_PIXELS: usize = 10_000;
/// More centroids keep more detail, but the distance's cost is quadratic in their number.
const MAX_CENTROIDS: usize = 20;

/// The signature of a picture: up to 20 centroids, each weighted by its share of 10,000
/// random pixels.
///
/// A centroid's seven features lie between 0 and 1: CIELAB's L, a and b; x and y; and the
/// contrast and entropy of the pixel's surroundings. The same picture and seed give the same
/// signature. A [`Reader`](crate::input::Reader) uses the seed 0 unless told otherwise.
///
/// # Errors
///
/// If the file cannot be read or decoded, or takes more than 512 MiB to decode.
pub fn signature_of(path: impl AsRef<Path>, seed: u64) -> Result<Object<'static>> {
    let path = path.as_ref();
    let (stream, _) = open_stream(path)?;
    extract(stream, seed).map_err(|fault| fault.in_file(&name_of(path)))
}

pub(super) fn extract(stream: Stream, seed: u64) -> Parsed<Object<'static>> {
    let picture = decode(stream.into_window(u64::MAX)?).map_err(|error| match error {
        ImageError::IoError(error) => Fault::from(error),
        ImageError::Limits(_) => "the picture is too large; scale it down".to_owned().into(),
        _ => format!("this is not a complete picture ({error}); replace or remove it").into(),
    })?;
    if picture.width() == 0 || picture.height() == 0 {
        refuse!("the picture has no pixels; remove it");
    }
    let mut random = Random(seed);
    let points = features::sample(&picture, SAMPLED_PIXELS, &mut random);
    let centroids = clusters::weighted_centroids(&points, MAX_CENTROIDS, &mut random);
    Ok(Object::signature(features::FEATURES, centroids.into_flattened()))
}

/// Decodes by content, not by extension, then scales the picture down and rotates it upright.
fn decode(file: impl Read + Seek) -> Result<DynamicImage, ImageError> {
    let reader = ImageReader::new(BufReader::new(file)).with_guessed_format()?;
    let mut decoder = reader.into_decoder()?;
    image::Limits::default().reserve(decoder.total_bytes())?;
    let orientation = decoder.orientation()?;
    let mut picture = features::shrink(DynamicImage::from_decoder(decoder)?);
    picture.apply_orientation(orientation);
    Ok(picture)
}
