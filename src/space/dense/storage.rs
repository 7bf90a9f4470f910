//! The setting `storage`: how values are rounded as they are added.

use half::f16;

use crate::settings::{Setting, Values, choices};

choices! {
    pub(super) enum Storage {
        F32 = "f32",
        F16 = "f16",
        U8 = "u8",
    }
}

pub(crate) const STORAGE: Setting = Setting::new(
    "storage",
    Values::Choice(Storage::NAMES.split_at(Storage::U8 as usize).0),
    "f32",
    "f16 halves the size by rounding to about three digits; distances use the rounded values",
);

/// [`STORAGE`] for the spaces whose distances a rotation leaves unchanged.
pub(super) const ROTATABLE_STORAGE: Setting = Setting::new(
    STORAGE.name,
    Values::Choice(Storage::NAMES),
    STORAGE.default,
    "f16 halves the size and u8 quarters it, by rounding; distances use the rounded values",
);

/// Rounds each value to the nearest `f16`. It is an error if one overflows, or if all become 0.
pub(super) fn round_to_halves(values: &[f32]) -> Result<Vec<f32>, String> {
    const ADVICE: &str = "scale the data, or build with storage=f32";
    let rounded: Vec<f32> = values.iter().map(|&value| f16::from_f32(value).to_f32()).collect();
    if let Some(at) = rounded.iter().position(|value| value.is_infinite()) {
        let value = values[at];
        let most = f16::MAX.to_f32();
        return Err(format!(
            "value {at} (from 0) is {value}, but the f16 limit is {most}; {ADVICE}"
        ));
    }
    let is_zero = |values: &[f32]| values.iter().all(|&value| value == 0.0);
    if is_zero(&rounded) && !is_zero(values) {
        return Err(format!("every value is so small that f16 would make it 0; {ADVICE}"));
    }
    Ok(rounded)
}

/// Whether `f16` holds each of `values` exactly.
pub(super) fn are_halves(values: &[f32]) -> bool {
    values.iter().all(|&value| f16::from_f32(value).to_f32() == value)
}
