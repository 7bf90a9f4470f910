//! The objects that users store and search for, before any space has checked them.

use std::borrow::Cow;
use std::fmt;

use crate::error::{Error, Result};

/// The type of object that a space holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// [`Object::Dense`]: vectors and histograms.
    Dense,
    /// [`Object::Sparse`].
    Sparse,
    /// [`Object::Set`].
    Set,
    /// [`Object::Bits`].
    Bits,
    /// [`Object::Text`].
    Text,
    /// [`Object::Signature`].
    Signature,
    /// [`Object::Bytes`].
    Bytes,
}

impl Kind {
    const ALL: [Self; 7] = [
        Self::Dense,
        Self::Sparse,
        Self::Set,
        Self::Bits,
        Self::Text,
        Self::Signature,
        Self::Bytes,
    ];

    /// The variant's name in lower case, as used in index files and in the Python package.
    pub fn name(self) -> &'static str {
        match self {
            Self::Dense => "dense",
            Self::Sparse => "sparse",
            Self::Set => "set",
            Self::Bits => "bits",
            Self::Text => "text",
            Self::Signature => "signature",
            Self::Bytes => "bytes",
        }
    }
}

/// Parses a name that [`Kind::name`] returns.
impl std::str::FromStr for Kind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::ALL.into_iter().find(|kind| kind.name() == name).ok_or_else(|| {
            let names = Self::ALL.map(Self::name).join(", ");
            Error::Setting(format!("there is no kind {name:?}; choose from {names}"))
        })
    }
}

/// Writes the name that messages use, such as "dense vector".
impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Dense => "dense vector",
            Self::Sparse => "sparse vector",
            Self::Set => "set",
            Self::Bits => "bit string",
            Self::Text => "string",
            Self::Signature => "signature",
            Self::Bytes => "byte string",
        })
    }
}

/// One stored object or query, borrowed or owned.
///
/// `f32` slices, arrays and vectors convert into [`Object::Dense`], strings into [`Object::Text`].
///
/// ```
/// use permidx::{Kind, Object};
///
/// assert_eq!(Object::from(&[0.5, 0.5]).kind(), Kind::Dense);
/// assert_eq!(Object::from("ACGT").kind(), Kind::Text);
/// assert_eq!(Object::sparse(vec![3, 70], vec![0.5, 2.0]).kind(), Kind::Sparse);
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Object<'a> {
    /// A vector or a histogram.
    Dense(Cow<'a, [f32]>),
    /// A vector of which only the non-zero values are given.
    Sparse {
        /// The positions of the values, in any order and without repeats.
        indices: Cow<'a, [u32]>,
        /// One value for each index.
        values: Cow<'a, [f32]>,
    },
    /// A set of integers, in any order and without repeats.
    Set(Cow<'a, [u32]>),
    /// A string of bits.
    Bits {
        /// Eight bits in each byte, with the first in the highest bit, as from NumPy's `packbits`.
        bytes: Cow<'a, [u8]>,
        /// The number of bits.
        len: usize,
    },
    /// A string of Unicode characters.
    Text(Cow<'a, str>),
    /// Weighted centroids.
    Signature {
        /// The number of coordinates of each centroid.
        features: usize,
        /// For each centroid in turn, its coordinates and then its weight.
        values: Cow<'a, [f32]>,
    },
    /// Arbitrary bytes, for a custom space.
    Bytes(Cow<'a, [u8]>),
}

impl<'a> Object<'a> {
    /// A sparse vector.
    pub fn sparse(indices: impl Into<Cow<'a, [u32]>>, values: impl Into<Cow<'a, [f32]>>) -> Self {
        Self::Sparse { indices: indices.into(), values: values.into() }
    }

    /// A set.
    pub fn set(members: impl Into<Cow<'a, [u32]>>) -> Self {
        Self::Set(members.into())
    }

    /// The first `len` bits of `bytes`.
    pub fn bits(bytes: impl Into<Cow<'a, [u8]>>, len: usize) -> Self {
        Self::Bits { bytes: bytes.into(), len }
    }

    /// A signature whose centroids each have `features` coordinates and then a weight.
    pub fn signature(features: usize, values: impl Into<Cow<'a, [f32]>>) -> Self {
        Self::Signature { features, values: values.into() }
    }

    /// Arbitrary bytes, for a custom space.
    pub fn bytes(bytes: impl Into<Cow<'a, [u8]>>) -> Self {
        Self::Bytes(bytes.into())
    }

    /// The kind of this object.
    pub fn kind(&self) -> Kind {
        match self {
            Self::Dense(_) => Kind::Dense,
            Self::Sparse { .. } => Kind::Sparse,
            Self::Set(_) => Kind::Set,
            Self::Bits { .. } => Kind::Bits,
            Self::Text(_) => Kind::Text,
            Self::Signature { .. } => Kind::Signature,
            Self::Bytes(_) => Kind::Bytes,
        }
    }

    /// Returns an equal object that borrows its data from this one.
    pub fn borrowed(&self) -> Object<'_> {
        match self {
            Self::Dense(values) => Object::from(&**values),
            Self::Sparse { indices, values } => Object::sparse(&**indices, &**values),
            Self::Set(members) => Object::set(&**members),
            Self::Bits { bytes, len } => Object::bits(&**bytes, *len),
            Self::Text(text) => Object::from(&**text),
            Self::Signature { features, values } => Object::signature(*features, &**values),
            Self::Bytes(bytes) => Object::bytes(&**bytes),
        }
    }

    /// Returns an equal object that owns its data.
    pub fn into_owned(self) -> Object<'static> {
        match self {
            Self::Dense(values) => Object::from(values.into_owned()),
            Self::Sparse { indices, values } => {
                Object::sparse(indices.into_owned(), values.into_owned())
            }
            Self::Set(members) => Object::set(members.into_owned()),
            Self::Bits { bytes, len } => Object::bits(bytes.into_owned(), len),
            Self::Text(text) => Object::from(text.into_owned()),
            Self::Signature { features, values } => {
                Object::signature(features, values.into_owned())
            }
            Self::Bytes(bytes) => Object::bytes(bytes.into_owned()),
        }
    }
}

impl<'a> From<&'a Object<'_>> for Object<'a> {
    fn from(object: &'a Object<'_>) -> Self {
        object.borrowed()
    }
}

impl<'a> From<&'a [f32]> for Object<'a> {
    fn from(values: &'a [f32]) -> Self {
        Self::Dense(values.into())
    }
}

impl<'a, const N: usize> From<&'a [f32; N]> for Object<'a> {
    fn from(values: &'a [f32; N]) -> Self {
        Self::Dense(values.into())
    }
}

impl<'a> From<&'a Vec<f32>> for Object<'a> {
    fn from(values: &'a Vec<f32>) -> Self {
        Self::Dense(values.into())
    }
}

impl<const N: usize> From<[f32; N]> for Object<'_> {
    fn from(values: [f32; N]) -> Self {
        Self::Dense(values.to_vec().into())
    }
}

impl From<Vec<f32>> for Object<'_> {
    fn from(values: Vec<f32>) -> Self {
        Self::Dense(values.into())
    }
}

impl<'a> From<&'a str> for Object<'a> {
    fn from(text: &'a str) -> Self {
        Self::Text(text.into())
    }
}

impl<'a> From<&'a String> for Object<'a> {
    fn from(text: &'a String) -> Self {
        Self::Text(text.into())
    }
}

impl From<String> for Object<'_> {
    fn from(text: String) -> Self {
        Self::Text(text.into())
    }
}
