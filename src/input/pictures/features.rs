//! Random pixels as points of colour, position and texture, each feature between 0 and 1.

use image::DynamicImage;

/// L, a and b; x and y; contrast and entropy.
pub(super) const FEATURES: usize = 7;

/// The features, and a zero where a centroid's weight goes. Eight floats fill one SIMD register.
pub(super) type Point = [f32; FEATURES + 1];

/// Larger pictures are scaled down to this size, so a picture and its enlargement agree on texture.
const MAX_SIDE: u32 = 256;
/// The radius of the texture window. A larger window gives steadier texture, but blurs edges.
const WINDOW_RADIUS: usize = 3;
/// The lightness levels for entropy. They must be far fewer than the window's 49 pixels, or noise
/// alone would give each pixel its own level.
const LEVELS: usize = 16;

pub(super) fn shrink(picture: DynamicImage) -> DynamicImage {
    if picture.width().max(picture.height()) > MAX_SIDE {
        picture.thumbnail(MAX_SIDE, MAX_SIDE)
    } else {
        picture
    }
}

/// The features of `count` pixels, drawn with replacement. The picture must not be empty.
pub(super) fn sample(picture: &DynamicImage, count: usize, random: &mut Random) -> Vec<Point> {
    let width = picture.width() as usize;
    let height = picture.height() as usize;
    let linear: [f32; 256] = std::array::from_fn(|level| linear(level as f32 / 255.0));
    let colour = |&[red, green, blue, alpha]: &[u8; 4]| {
        // Blend transparent pixels with white, whatever colour the file stores for them.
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

/// Converts linear sRGB to CIELAB (D65), with L, a and b each scaled to between 0 and 1.
fn lab([red, green, blue]: [f32; 3]) -> [f32; 3] {
    let curve = |t: f32| if t > 0.008856 { t.cbrt() } else { 7.787 * t + 16.0 / 116.0 };
    let x = curve((0.4124 * red + 0.3576 * green + 0.1805 * blue) / 0.9505);
    let y = curve(0.2126 * red + 0.7152 * green + 0.0722 * blue);
    let z = curve((0.0193 * red + 0.1192 * green + 0.9505 * blue) / 1.089);
    [1.16 * y - 0.16, (500.0 * (x - y) + 128.0) / 255.0, (200.0 * (y - z) + 128.0) / 255.0]
        .map(|feature| feature.clamp(0.0, 1.0))
}

/// The standard deviation and the entropy of the lightnesses, each divided by its maximum.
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

/// SplitMix64. It is written here so that no library upgrade can change a signature.
pub(super) struct Random(pub u64);

impl Random {
    /// A number from 0 up to but not including 1.
    pub fn fraction(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ mixed >> 31) >> 11) as f64 / (1u64 << 53) as f64
    }

    pub fn below(&mut self, end: usize) -> usize {
        (self.fraction() * end as f64) as usize
    }
}
