//! `haversine`: the great-circle distance between places on the earth, in kilometres.
//!
//! A row also stores its place as a unit vector. The *chord* between two such vectors takes no
//! trigonometry and grows with the distance, so only a row with a short chord needs its arc.

use std::f64::consts::FRAC_PI_2;

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::collector::Collector;
use super::prelude::*;
use super::scorer::SCAN_BATCH;

pub(super) const HAVERSINE: Definition = Definition {
    name: "haversine",
    summary: "Great-circle distance in kilometres, between latitudes and longitudes in degrees",
    aliases: &[],
    settings: &[],
    make: |_| Arc::new(Haversine),
};

/// Twice the earth's mean radius in kilometres, as the IUGG defines it.
const DIAMETER: f64 = 2.0 * 6371.0088;
/// Covers the rounding of a distance to `f32`.
const ROUNDING_MARGIN: f64 = 1.000_001;
/// Covers the rounding of two unit vectors to `f32`, and of the distance between them.
const PROXY_ERROR: f32 = 4.0 * f32::EPSILON;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Location {
    /// The latitude and the longitude.
    degrees: [f32; 2],
    vector: [f64; 3],
}

impl Location {
    /// `object` has been checked.
    fn of(object: &Object) -> Self {
        let degrees = match object {
            Object::Dense(values) => values.first_chunk().copied().unwrap_or_default(),
            _ => [0.0; 2],
        };
        let [(z, around), (y, x)] = degrees.map(|angle| f64::from(angle).to_radians().sin_cos());
        Self { degrees, vector: [around * x, around * y, z] }
    }

    #[inline]
    fn squared_chord(&self, other: &Self) -> f64 {
        self.vector.iter().zip(other.vector).map(|(a, b)| (a - b) * (a - b)).sum()
    }
}

#[inline]
fn kilometres(squared_chord: f64) -> f32 {
    (DIAMETER * (squared_chord.sqrt() / 2.0).min(1.0).asin()) as f32
}

/// No two places within this distance have a longer chord.
fn chord_within(kilometres: f32) -> f64 {
    2.0 * (f64::from(kilometres) / DIAMETER).min(FRAC_PI_2).sin() * ROUNDING_MARGIN
}

struct Haversine;

impl Distance for Haversine {
    fn kind(&self) -> Kind {
        Kind::Dense
    }

    fn check(&self, object: &Object) -> Result<(), String> {
        let Object::Dense(values) = object else { return Ok(()) };
        match values[..] {
            // Longitudes are counted from -180 to 180, or from 0 to 360.
            [-90.0..=90.0, -180.0..=360.0] => Ok(()),
            [-90.0..=90.0, longitude] => {
                Err(format!("the longitude is {longitude}, but must be from -180 to 360 degrees"))
            }
            [latitude, _] => Err(format!(
                "the latitude is {latitude}, but must be from -90 to 90 degrees; the latitude comes \
                 before the longitude"
            )),
            _ => Err(format!(
                "haversine needs 2 values, a latitude and a longitude, but found {}",
                values.len()
            )),
        }
    }

    fn pack<'a>(&'a self, objects: Picked<'a>, _: bool, _: &Monitor) -> SectionWriter<'a> {
        let mut sections = SectionWriter::default();
        sections.records("locations", Access::Random, (objects.len(), 1), move |row, out| {
            out[0] = Location::of(&objects.get(row))
        });
        sections
    }

    fn open(&self, sections: &SectionReader, shape: Shape) -> Result<Box<dyn Table>, Fault> {
        ensure!(shape.dimensions == 2, "the manifest gives haversine other than 2 dimensions");
        Ok(Box::new(Locations(sections.array("locations", shape.rows, 1)?)))
    }

    fn embed(&self, object: &Object, out: &mut Vec<f32>) {
        out.extend(Location::of(object).vector.map(|value| value as f32));
    }

    fn embedded_radius(&self, bound: f32) -> f32 {
        chord_within(bound) as f32 + PROXY_ERROR
    }
}

struct Locations(Slab<Location>);

impl Locations {
    /// A row number that is out of range, as from a damaged section, gives the last row.
    #[inline]
    fn get(&self, row: u32) -> &Location {
        &self.0[(row as usize).min(self.0.len() - 1)]
    }

    fn span(&self, rows: Range<u32>) -> &[Location] {
        self.0.get(rows.start as usize..rows.end as usize).unwrap_or(&[])
    }
}

impl Table for Locations {
    fn object(&self, row: u32) -> Object<'_> {
        self.get(row).degrees[..].into()
    }

    fn scorer<'a>(&'a self, query: &Object) -> Box<dyn Scorer + 'a> {
        Box::new(LocationScorer { table: self, query: Location::of(query) })
    }

    fn bytes_of(&self, rows: Range<u32>) -> &[u8] {
        self.span(rows).as_bytes()
    }

    fn workload(&self) -> Workload {
        Workload::Locations
    }
}

struct LocationScorer<'a> {
    table: &'a Locations,
    query: Location,
}

impl Scorer for LocationScorer<'_> {
    fn score(&mut self, rows: &[u32], out: &mut [f32]) {
        for (&row, out) in rows.iter().zip(out) {
            *out = kilometres(self.table.get(row).squared_chord(&self.query));
        }
    }

    fn scan(&mut self, rows: Range<u32>, collector: &mut dyn Collector) {
        let filter = collector.filter();
        let batches = self.table.span(rows.clone()).chunks(SCAN_BATCH);
        for (first, batch) in rows.step_by(SCAN_BATCH).zip(batches) {
            let limit = chord_within(collector.bound()).powi(2);
            for (row, location) in (first..).zip(batch) {
                let squared = location.squared_chord(&self.query);
                if squared <= limit && filter.admits(row) {
                    collector.offer_all(&[row], &[kilometres(squared)]);
                }
            }
        }
    }
}
