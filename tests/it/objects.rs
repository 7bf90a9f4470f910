//! Seeded objects for any space.

use permidx::{Kind, Object, spaces};

use crate::support::{Draws, manifold};

/// The degrees of freedom of the vectors: few enough that every method finds neighbours in them.
const RANK: usize = 6;

/// `count` objects for a space that permidx ships.
pub fn for_space(space: &str, count: usize, size: usize) -> Vec<Object<'static>> {
    let kind = spaces().into_iter().find(|known| known.name == space).unwrap().kind;
    of_kind(kind, count, size)
}

/// `size` counts an object's values, members, bits, characters or centroids.
pub fn of_kind(kind: Kind, count: usize, size: usize) -> Vec<Object<'static>> {
    let mut draws = Draws::new(7);
    let object = |row: Vec<f32>| {
        // Each value picks one of four symbols, so near rows share most of theirs.
        let symbols = row.iter().map(|&value| (value / 2.0 + 2.0).clamp(0.0, 3.0) as u8);
        let members = symbols.clone().zip(0..).map(|(symbol, at)| 4 * at + u32::from(symbol));
        let positive: Vec<f32> = row.iter().map(|value| (value / 4.0).exp()).collect();
        match kind {
            Kind::Dense => positive.into(),
            Kind::Sparse => Object::sparse(members.collect::<Vec<_>>(), positive),
            Kind::Set => Object::set(members.collect::<Vec<_>>()),
            Kind::Bits => {
                let byte = |values: &[f32]| {
                    values.iter().fold(0, |byte, &v| byte << 1 | u8::from(v > 0.0))
                };
                Object::bits(row.chunks(8).map(byte).collect::<Vec<_>>(), size)
            }
            Kind::Text => {
                symbols.map(|symbol| char::from(b'a' + symbol)).collect::<String>().into()
            }
            Kind::Signature => {
                let centroids =
                    row.iter().flat_map(|&value| [value, draws.unit(), 1.0 / size as f32]);
                Object::signature(2, centroids.collect::<Vec<_>>())
            }
            _ => Object::bytes(symbols.collect::<Vec<_>>()),
        }
    };
    manifold(count, RANK, size, 1).into_iter().map(object).collect()
}
