//! Random pixels as points of colour, position and texture, each feature between 0 and 1.

use image::DynamicImage;

use super::random::Random;

/// L, a and b; x and y; contrast and entropy.
pub(super) const FEATURES: usize = 7;

/// The features and a zero, where a centroid's weight goes. Eight floats are one vector register.
pub(super) type Point = [f32; FEATURES + 1];

/// Texture is measured at this size at most, so that a picture and its enlargement agree.
const MAX_SIDE: u32 = 256;
/// A pixel's surroundings reach this far each way. Further gives steadier texture, but blurs edges.
const WINDOW_RADIUS: usize = 3;
/// Levels of lightness that entropy tells apart: well below the 49 pixels of a window, or
/// noise alone would put each at a level of its own.
const LEVELS: usize = 16;

pub(super) fn shrink(picture: DynamicImage) -> DynamicImage {
    if picture.width().max(picture.height()) > MAX_SIDE {
        picture.thumbnail(MAX_SIDE, MAX_SIDE)
    } else {
        picture
    }
}

/// The features of `count` pixels, drawn with replacement from a picture that has some.
pub(super) fn sample(picture: &DynamicImage, count: usize, random: &mut Random) -> Vec<Point> {
    let width = picture.width() as usize;
    let height = picture.height() as usize;
    let linear: [f32; 256] = std::array::from_fn(|level| linear(level as f32 / 255.0));
    let colour = |&[red, green, blue, alpha]: &[u8; 4]| {
        // What is transparent is seen against white, whatever colour the file keeps under it.
        let cover = f32::from(alpha) / 255.0;
        lab([red, green, blue].map(|level| linear[usize::from(level)] * cover + (1.0 - cover)))
    };
    let colours: Vec<_> = picture.to_rgba8().pixels().map(|pixel| colour(&pixel.0)).collect();
    let around =
        |at: usize, end: usize| at.saturating_sub(WINDOW_RADIUS)..end.min(at + WINDOW_RADIUS + 1);
    let point = |_| {
        let x = random.below(width);
        let y = random.below(height);
        let rows = around(y, height).map(|row| &colours[row * width..][around(x, width)]);
        let (contrast, entropy) = texture(rows.flatten().map(|colour| colour[0]));
        let [lightness, a, b] = colours[y * width + x];
        let across = (x as f32 + 0.5) / width as f32;
        let down = (y as f32 + 0.5) / height as f32;
        [lightness, a, b, across, down, contrast, entropy, 0.0]
    };
    (0..count).map(point).collect()
}

/// Undoes sRGB's transfer curve.
fn linear(level: f32) -> f32 {
    if level <= 0.04045 { level / 12.92 } else { ((level + 0.055) / 1.055).powf(2.4) }
}

/// CIELAB under D65, from linear sRGB: L over 100, and a and b from -128 to 127 as 0 to 1.
fn lab([red, green, blue]: [f32; 3]) -> [f32; 3] {
    let curve = |t: f32| if t > 0.008856 { t.cbrt() } else { 7.787 * t + 16.0 / 116.0 };
    let x = curve((0.4124 * red + 0.3576 * green + 0.1805 * blue) / 0.9505);
    let y = curve(0.2126 * red + 0.7152 * green + 0.0722 * blue);
    let z = curve((0.0193 * red + 0.1192 * green + 0.9505 * blue) / 1.089);
    [1.16 * y - 0.16, (500.0 * (x - y) + 128.0) / 255.0, (200.0 * (y - z) + 128.0) / 255.0]
        .map(|feature| feature.clamp(0.0, 1.0))
}

/// The standard deviation and the entropy of lightnesses, each over the most that it can be.
fn texture(lightnesses: impl Iterator<Item = f32>) -> (f32, f32) {
    let mut count = 0.0;
    let mut sum = 0.0;
    let mut squares = 0.0;
    let mut levels = [0.0f32; LEVELS];
    for lightness in lightnesses {
        count += 1.0;
        sum += f64::from(lightness);
        squares += f64::from(lightness).powi(2);
        levels[((lightness * LEVELS as f32) as usize).min(LEVELS - 1)] += 1.0;
    }
    let deviation = (squares / count - (sum / count).powi(2)).max(0.0).sqrt() as f32;
    let shares = levels.iter().filter(|&&pixels| pixels > 0.0).map(|pixels| pixels / count as f32);
    let entropy: f32 = shares.map(|share| share * share.recip().log2()).sum();
    (2.0 * deviation, entropy / (LEVELS as f32).log2())
}
