//! The manifest: the one file that says what a commit consists of.

use super::cursor::{Cursor, FieldWriter, unseal};
use super::{Fault, VERSION, check_start, ensure};
use crate::limits::{DIMENSIONS, SEGMENT_ROWS};
use crate::settings::Settings;

const MAGIC: &[u8; 8] = b"PERMIDXM";
const TEXT_IDS: u32 = 1;
const OWN_SPACE: u32 = 2;
const IDS_USED_UP: u32 = 4;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Manifest {
    /// Counts commits.
    pub generation: u64,
    /// No file of any commit so far has this number or a higher one.
    pub next_file: u64,
    /// The next default id: above every number used so far. `None` once `u64::MAX` is used.
    pub next_id: Option<u64>,
    /// Whether ids are returned as texts.
    pub text_ids: bool,
    /// Whether the space is a user's own.
    pub own_space: bool,
    /// What every object must agree on: dimensions, bits or features. 0 while none is fixed.
    pub dimensions: usize,
    pub seed: u64,
    /// The heap that a writer may use unless it is told otherwise.
    pub memory: u64,
    pub space: String,
    pub space_settings: Settings,
    pub method: String,
    pub method_settings: Settings,
    /// In the order in which their rows were inserted.
    pub segments: Vec<Entry>,
}

/// Names a file, and tells it from any other of that name.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct FileRef {
    pub number: u64,
    pub header_crc: u32,
}

/// A segment, and what commits may change about it without rewriting it.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Entry {
    pub file: FileRef,
    pub rows: usize,
    pub deleted: usize,
    pub deletions: Option<FileRef>,
    /// Added to the segment's numeric ids.
    pub id_shift: u64,
    /// By rising k. An exact method has none.
    pub curves: Vec<Curve>,
}

/// The recall that each effort gave when `k` neighbours were asked for.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Curve {
    pub k: u32,
    /// By rising effort; never empty.
    pub points: Vec<Point>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Point {
    pub effort: f32,
    pub recall: f32,
    /// The work of one search, as `method::Work::cost` counts it.
    pub cost: f32,
}

impl Manifest {
    pub fn encode(&self) -> Vec<u8> {
        let flags = u32::from(self.text_ids) * TEXT_IDS
            + u32::from(self.own_space) * OWN_SPACE
            + u32::from(self.next_id.is_none()) * IDS_USED_UP;
        let mut pen = FieldWriter(MAGIC.to_vec());
        pen.u32(VERSION).u32(flags).u64(self.generation).u64(self.next_file);
        pen.u64(self.next_id.unwrap_or(0)).u64(self.seed).u64(self.memory);
        pen.u32(self.dimensions as u32);
        pen.text(&self.space).settings(&self.space_settings);
        pen.text(&self.method).settings(&self.method_settings);
        pen.u32(self.segments.len() as u32);
        for entry in &self.segments {
            let deletions = entry.deletions.unwrap_or_default();
            pen.u64(entry.file.number).u32(entry.file.header_crc).u32(entry.rows as u32);
            pen.u64(deletions.number).u32(deletions.header_crc).u32(entry.deleted as u32);
            pen.u64(entry.id_shift).u32(entry.curves.len() as u32);
            for curve in &entry.curves {
                pen.u32(curve.k).u32(curve.points.len() as u32);
                for point in &curve.points {
                    pen.f32(point.effort).f32(point.recall).f32(point.cost);
                }
            }
        }
        pen.sealed()
    }

    pub fn parse(bytes: &[u8]) -> Result<Self, Fault> {
        check_start(bytes, MAGIC, "manifest")?;
        let mut cursor = Cursor::new(unseal(bytes, "manifest")?.0, "manifest");
        cursor.take(12)?;
        let flags = cursor.u32()?;
        if flags & !(TEXT_IDS | OWN_SPACE | IDS_USED_UP) != 0 {
            return Err(Fault::TooNew(format!("its manifest has the unknown flags {flags:#x}")));
        }
        let manifest = Self {
            text_ids: flags & TEXT_IDS != 0,
            own_space: flags & OWN_SPACE != 0,
            generation: cursor.u64()?,
            next_file: cursor.u64()?,
            next_id: Some(cursor.u64()?).filter(|_| flags & IDS_USED_UP == 0),
            seed: cursor.u64()?,
            memory: cursor.u64()?,
            dimensions: cursor.u32()? as usize,
            space: cursor.text()?.to_owned(),
            space_settings: cursor.settings()?,
            method: cursor.text()?.to_owned(),
            method_settings: cursor.settings()?,
            segments: cursor.list(parse_entry)?,
        };
        cursor.finish()?;
        ensure!(manifest.dimensions <= DIMENSIONS, "the manifest gives too many dimensions");
        ensure!(
            manifest.generation.max(manifest.next_file) < 1 << 62,
            "the manifest's counters are out of range"
        );
        let mut numbers: Vec<_> = manifest.files().collect();
        numbers.sort_unstable();
        ensure!(
            numbers.is_sorted_by(|a, b| a < b) && numbers.last() < Some(&manifest.next_file),
            "the manifest lists a file twice, or one that it has not numbered"
        );
        Ok(manifest)
    }

    /// The numbers of the files that this commit needs.
    pub fn files(&self) -> impl Iterator<Item = u64> {
        let files = self.segments.iter().flat_map(|entry| [Some(entry.file), entry.deletions]);
        files.flatten().map(|file| file.number)
    }
}

fn parse_entry(cursor: &mut Cursor) -> Result<Entry, Fault> {
    let mut counted_file = || -> Result<_, Fault> {
        let file = FileRef { number: cursor.u64()?, header_crc: cursor.u32()? };
        Ok((file, cursor.u32()? as usize))
    };
    let ((file, rows), (deletions, deleted)) = (counted_file()?, counted_file()?);
    ensure!(
        deleted < rows && rows <= SEGMENT_ROWS,
        "the manifest gives a segment {rows} rows, {deleted} of them deleted"
    );
    let (id_shift, curves) = (cursor.u64()?, cursor.list(parse_curve)?);
    ensure!(curves.is_sorted_by(|a, b| a.k < b.k), "the manifest's curves are out of order");
    Ok(Entry {
        file,
        rows,
        deleted,
        deletions: (deleted > 0).then_some(deletions),
        id_shift,
        curves,
    })
}

fn parse_curve(cursor: &mut Cursor) -> Result<Curve, Fault> {
    let k = cursor.u32()?;
    let points =
        cursor.list(|c| Ok(Point { effort: c.f32()?, recall: c.f32()?, cost: c.f32()? }))?;
    let sound = |p: &Point| p.effort >= 1.0 && (0.0..=1.0).contains(&p.recall) && p.cost >= 0.0;
    ensure!(
        k > 0 && !points.is_empty() && points.iter().all(sound),
        "the manifest holds an impossible recall curve"
    );
    Ok(Curve { k, points })
}
