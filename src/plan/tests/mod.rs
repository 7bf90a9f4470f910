//! Tests of the decisions, with scripted methods. Each constant that concerns the recall has a
//! test, here or in its own file, that fails without it.

mod calibration;
mod controller;

use super::COSTS;
use crate::Object;
use crate::progress::Monitor;
use crate::search::SegmentView;
use crate::settings::Settings;
use crate::space::{ObjectList, find, table_of};

/// Calls `test` with a segment of points on a line.
fn with_segment<T>(points: &[f32], test: impl FnOnce(SegmentView) -> T) -> T {
    let space = (find("l2", &mut Settings::default()).unwrap().make)(&Settings::default());
    let objects = ObjectList::collect(space.kind(), points.chunks(1).map(Object::from));
    let table = table_of(&*space, objects.all(), false, Monitor::none());
    test(SegmentView::of_table(&*space, &*table, points.len(), &COSTS, Monitor::none()))
}
