//! Results as the rows of a table, and counts.

use super::neighbors::Neighbor;
use super::options::SearchOptions;
use super::snapshot::Index;
use crate::attribute::CompiledCondition;
use crate::{Attribute, Condition, Id, Object, Result, Value, bitset};

/// One row of the results of [`Index::query`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hit {
    /// The position of the query, counting from 0.
    pub query: usize,
    /// The position among the query's results, counting from 1 on the first page.
    pub rank: usize,
    /// The id of the object that was found.
    pub id: Id,
    /// Its true distance to the query.
    pub distance: f32,
    /// Its value of each attribute that [`Index::shown`] lists.
    pub values: Vec<Value>,
}

impl Index {
    /// Searches for each query, and returns one row for each hit, with the attributes that
    /// [`SearchOptions::show`] names. A single query runs on the calling thread, and several run on
    /// the current rayon pool.
    ///
    /// # Errors
    ///
    /// The errors of [`Index::search_batch`].
    ///
    /// ```
    /// # use permidx::{BuildOptions, SearchOptions, Writer};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let mut writer = Writer::create(&folder, &BuildOptions::new("leven"))?;
    /// for (word, lang) in [("colour", "en"), ("cooler", "en"), ("Kolorit", "de")] {
    ///     writer.add_with(word, [("lang", lang)])?;
    /// }
    /// let options = SearchOptions::new(2).show("lang").group_by("lang", 1);
    /// let hits = writer.commit()?.query(["color"], &options)?;
    /// assert_eq!((hits[1].rank, &hits[1].id, &hits[1].values[0]), (2, &2.into(), &"de".into()));
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn query<'q>(
        &self,
        queries: impl IntoIterator<Item = impl Into<Object<'q>>>,
        options: &SearchOptions,
    ) -> Result<Vec<Hit>> {
        let queries = Vec::from_iter(queries.into_iter().map(Into::into));
        let all = match &queries[..] {
            [query] => vec![self.search(query, options)?],
            _ => self.search_batch(queries, options)?,
        };
        let mut hits = Vec::with_capacity(all.iter().map(|found| found.len()).sum());
        for (query, found) in all.into_iter().enumerate() {
            for (at, Neighbor { id, distance, values }) in found.into_iter().enumerate() {
                hits.push(Hit { query, rank: options.offset + at + 1, id, distance, values });
            }
        }
        Ok(hits)
    }

    /// The attributes that a search with these options returns, in the order of the values. An
    /// attribute that is named twice is returned once.
    ///
    /// # Errors
    ///
    /// [`Error::Setting`](crate::Error::Setting) if the index has no attribute of such a name.
    pub fn shown(&self, options: &SearchOptions) -> Result<Vec<&Attribute>> {
        self.0.shown(options)
    }

    /// The number of live objects that match the condition. It reads only the attributes that the
    /// condition names.
    ///
    /// # Errors
    ///
    /// [`Error::Condition`](crate::Error::Condition) if the condition does not match the schema.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Condition, Index};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let index = Index::build(&folder, &BuildOptions::new("leven"), ["cat", "dog", "cart"])?;
    /// assert_eq!(index.count(&Condition::less("id", 2))?, 2);
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn count(&self, condition: &Condition) -> Result<u64> {
        let condition = CompiledCondition::new(condition, self.schema())?;
        Ok(self.0.segments.iter().map(|it| bitset::count(&it.select(&condition)) as u64).sum())
    }
}
