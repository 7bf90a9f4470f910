//! Applies a [`Formula`] to the rows of a table, however they are stored.
//!
//! The invariant: a `Formula<X>` is only given records whose values have the type `X`. A formula on
//! floats serves every table, because rows of `f16` or bytes are first widened into a buffer. A
//! formula on bytes is an optional fast path, which only [`ByteRows`] accepts.

use std::marker::PhantomData;
use std::ops::Range;

use zerocopy::IntoBytes;

use super::bounded_scan::BoundedScan;
use super::layout::{Element, Layout};
use super::lower_bound::LowerBound;
use crate::format::Plain;
use crate::kernel::dense::{Formula, Record};
use crate::kernel::{Grid, prefetch};
use crate::space::collector::Collector;
use crate::space::scorer::{BYTES_A_NANOSECOND, Scorer, scan_plainly};

/// The size limit of the buffer of widened rows: half of a 32 KiB first-level cache.
const WIDENED_BYTES: usize = 16 << 10;
/// The row numbers within that buffer. Eight rows at a time make the cost of a kernel call small.
const WIDENED_ROWS: [u32; 8] = [0, 1, 2, 3, 4, 5, 6, 7];

type Kernel<'k> = &'k dyn Fn(Grid, &[u32], &mut [f32]);

/// The rows of one table. The fields are private so that a space cannot read them as a wrong type.
#[derive(Clone, Copy)]
pub(super) struct Rows<'a> {
    grid: Grid<'a>,
    layout: Layout,
    lower_bound: Option<&'a LowerBound>,
}

/// Rows that are stored as bytes.
pub(super) struct ByteRows<'a> {
    rows: Rows<'a>,
    /// A value is stored as the byte `value + zero`. Padding is stored as the byte 0.
    pub zero: f32,
    /// The number of bytes in a row, including the padding.
    pub width: usize,
}

impl<'a> Rows<'a> {
    pub fn new(grid: Grid<'a>, layout: Layout, lower_bound: Option<&'a LowerBound>) -> Self {
        Self { grid, layout, lower_bound }
    }

    pub fn scorer(self, formula: impl Formula + 'a) -> Box<dyn Scorer + 'a> {
        DenseScorer::boxed(formula, self, (self.layout.element != Element::F32).then(Vec::new))
    }

    pub fn as_bytes(self) -> Option<ByteRows<'a>> {
        Some(ByteRows { rows: self, zero: self.layout.element.zero()?, width: self.layout.width })
    }

    /// The padded values of a row, for a distance that is no [`Formula`]. Values that are not
    /// stored as floats are widened into `buffer`.
    #[inline]
    pub fn values<'b>(&'b self, row: u32, buffer: &'b mut Vec<f32>) -> &'b [f32] {
        let (record, width) = (self.grid.row(row), self.layout.as_floats().width);
        if self.layout.element == Element::F32 {
            return Record::new(record).values(width);
        }
        buffer.resize(width, 0.0);
        self.layout.widen(record, buffer);
        buffer
    }

    #[inline]
    pub fn prefetch(&self, row: u32) {
        prefetch(self.grid.row(row));
    }

    /// Widens `rows` into `buffer`, a few at a time, and scores them there with `kernel`.
    fn score_widened(&self, kernel: Kernel, buffer: &mut Vec<f32>, rows: &[u32], out: &mut [f32]) {
        let Self { grid, layout, .. } = *self;
        let Layout { width, stride, .. } = layout.as_floats();
        let batch = (WIDENED_BYTES / stride).clamp(1, WIDENED_ROWS.len());
        let floats = stride / size_of::<f32>();
        buffer.resize(buffer.len().max(batch.min(rows.len()) * floats), 0.0);
        let mut ahead = rows.iter();
        ahead.by_ref().take(batch).for_each(|&row| prefetch(grid.row(row)));
        for (rows, out) in rows.chunks(batch).zip(out.chunks_mut(batch)) {
            for (&row, wide) in rows.iter().zip(buffer.chunks_mut(floats)) {
                prefetch(ahead.next().map_or(&[][..], |&next| grid.row(next)));
                let (record, (values, trailer)) = (grid.row(row), wide.split_at_mut(width));
                layout.widen(record, values);
                let stored_trailer = &record[layout.stride - size_of_val(trailer)..];
                trailer.as_mut_bytes().copy_from_slice(stored_trailer);
            }
            let widened = Grid::new(buffer.as_bytes(), rows.len(), stride);
            kernel(widened, &WIDENED_ROWS[..rows.len()], out);
        }
    }
}

impl<'a> ByteRows<'a> {
    pub fn scorer(self, formula: impl Formula<u8> + 'a) -> Box<dyn Scorer + 'a> {
        DenseScorer::boxed(formula, self.rows, None)
    }
}

/// This type is compiled for each formula, so it leaves all loops to code that is not generic.
struct DenseScorer<'a, F, X> {
    formula: F,
    rows: Rows<'a>,
    /// The buffer for widened rows, or `None` if the rows are stored as `X`.
    widened: Option<Vec<f32>>,
    /// Prepared by the first scan, because most searches never scan.
    bounded_scan: Option<BoundedScan<'a>>,
    value: PhantomData<X>,
}

impl<'a, F: Formula<X> + 'a, X: Plain> DenseScorer<'a, F, X> {
    fn boxed(formula: F, rows: Rows<'a>, widened: Option<Vec<f32>>) -> Box<dyn Scorer + 'a> {
        Box::new(Self { formula, rows, widened, bounded_scan: None, value: PhantomData })
    }
}

impl<F: Formula<X>, X: Plain> Scorer for DenseScorer<'_, F, X> {
    fn score(&mut self, rows: &[u32], out: &mut [f32]) {
        let kernel =
            |grid: Grid, rows: &[u32], out: &mut [f32]| self.formula.score(grid, rows, out);
        match &mut self.widened {
            Some(buffer) => self.rows.score_widened(&kernel, buffer, rows, out),
            None => kernel(self.rows.grid, rows, out),
        }
    }

    fn nanoseconds(&self) -> usize {
        self.rows.layout.stride / BYTES_A_NANOSECOND
    }

    fn scan(&mut self, rows: Range<u32>, collector: &mut dyn Collector) {
        let Rows { grid, layout, lower_bound } = self.rows;
        let prepare = || BoundedScan::new(self.formula.bound_query()?, lower_bound, grid, layout);
        let bounded_scan = self.bounded_scan.take().or_else(prepare);
        match &bounded_scan {
            Some(bounded) => bounded.scan(self, rows, collector),
            None => scan_plainly(self as &mut dyn Scorer, rows, collector),
        }
        self.bounded_scan = bounded_scan;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::dense::Trailer;

    struct Sum;

    impl Formula for Sum {
        fn distance<S: fearless_simd::Simd>(&self, _: S, row: Record) -> f32 {
            row.values(24).iter().sum::<f32>() + row.trailer().own as f32
        }
    }

    #[test]
    fn a_formula_on_floats_sees_the_values_zero_padding_and_trailer_of_every_unrotated_type() {
        for element in [Element::F32, Element::U8, Element::I8, Element::F16] {
            let layout = Layout::new(element, 19, true);
            let mut words = vec![0u32; 20 * layout.stride / 4];
            for (row, record) in (0u8..).zip(words.as_mut_bytes().chunks_mut(layout.stride)) {
                let trailer = Trailer { scale: 1.0, own: f64::from(row) * 100.0 };
                layout.write(&[row.into(); 19], |_| Some(trailer), record);
            }
            let rows = Rows::new(Grid::new(words.as_bytes(), 20, layout.stride), layout, None);
            let (wanted, mut found) = (Vec::from_iter((0..20).rev()), Vec::new());
            rows.scorer(Sum).score_into(&wanted, &mut found);
            assert!(found.into_iter().eq(wanted.iter().map(|&row| row as f32 * 119.0)));
        }
    }
}
