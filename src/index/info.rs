//! What an index says about itself.

use std::path::PathBuf;

use super::snapshot::Index;
use crate::Attribute;
use crate::format::extensions::INPUT_DEFAULTS;
use crate::segment::Segment;
use crate::settings::Settings;

/// A description of one commit.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Info {
    /// The space's name.
    pub space: String,
    /// The method that was asked for or, under `auto`, that of the largest segment.
    pub method: String,
    /// Why the largest segment has its method. For people to read: the wording may change.
    pub reason: String,
    /// The settings that the build was given, by name.
    pub settings: Vec<(String, String)>,
    /// The dimensions, bits or features that every object has; 0 if objects may differ.
    pub dimensions: usize,
    /// As [`Index::feature_names`].
    pub feature_names: Vec<String>,
    /// As [`Index::schema`].
    pub attributes: Vec<Attribute>,
    /// How the first input was read, as the JSON that `format-spec/README.md` describes; `None` if
    /// nothing had to be decided.
    pub input_defaults: Option<String>,
    /// Live rows.
    pub rows: u64,
    /// Rows that are deleted but still take up space.
    pub deleted: u64,
    /// Whether ids come back as texts.
    pub text_ids: bool,
    /// The next default id, which is above every number used so far; `None` once `u64::MAX` is used.
    pub next_id: Option<u64>,
    /// The size of all files.
    pub bytes: u64,
    /// The version of the files' format.
    pub format_version: u32,
    /// How many commits there have been.
    pub generation: u64,
    /// In the order of insertion.
    pub segments: Vec<SegmentInfo>,
}

/// A description of one segment.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SegmentInfo {
    /// Its file.
    pub path: PathBuf,
    /// The method that searches it.
    pub method: String,
    /// Why. For people to read: the wording may change.
    pub reason: String,
    /// Live rows.
    pub rows: u64,
    /// Rows that are deleted but still take up space.
    pub deleted: u64,
    /// The size of its files.
    pub bytes: u64,
    /// The name and the size of each section.
    pub sections: Vec<(String, u64)>,
}

impl SegmentInfo {
    fn of(segment: &Segment) -> Self {
        let file = &segment.reader.file;
        let sections = file.header().sections.iter();
        Self {
            path: file.path().to_owned(),
            method: segment.reader.definition.name.to_owned(),
            reason: file.header().properties.text("reason").unwrap_or("").to_owned(),
            rows: segment.live() as u64,
            deleted: segment.meta.deleted as u64,
            bytes: segment.files().map(|file| file.header().file_len).sum(),
            sections: sections.map(|section| (section.name.clone(), section.len)).collect(),
        }
    }
}

impl Index {
    /// Describes the snapshot, from its manifest and headers alone.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Index};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let info = Index::build(&folder, &BuildOptions::new("leven"), ["cat", "dog"])?.info();
    /// assert_eq!((info.rows, info.method.as_str()), (2, "scan"));
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn info(&self) -> Info {
        let manifest = &self.0.manifest;
        let segments: Vec<_> =
            self.0.segments.iter().map(|segment| SegmentInfo::of(segment)).collect();
        let largest = self.0.by_size.first().map(|&at| &segments[at]);
        let given = [&manifest.space_settings, &manifest.method_settings]
            .into_iter()
            .flat_map(Settings::iter);
        Info {
            space: manifest.space.clone(),
            method: largest
                .filter(|_| manifest.method == "auto")
                .map_or(&manifest.method, |segment| &segment.method)
                .clone(),
            reason: largest.map_or("there are no rows yet", |segment| &segment.reason).to_owned(),
            settings: given.map(|(name, value)| (name.to_owned(), value.to_owned())).collect(),
            dimensions: manifest.dimensions,
            feature_names: manifest.feature_names.clone(),
            attributes: manifest.attributes.clone(),
            input_defaults: manifest
                .extensions
                .get(INPUT_DEFAULTS)
                .map(|json| String::from_utf8_lossy(json).into_owned()),
            rows: self.len(),
            deleted: segments.iter().map(|segment| segment.deleted).sum(),
            text_ids: manifest.text_ids,
            next_id: manifest.next_id,
            bytes: manifest.encode().len() as u64
                + self.0.tuning.as_ref().map_or(0, |tuning| tuning.file.header().file_len)
                + segments.iter().map(|segment| segment.bytes).sum::<u64>(),
            format_version: crate::format::VERSION,
            generation: manifest.generation,
            segments,
        }
    }
}
