//! The steps of a distributed build, when the rows change between the steps.

use std::path::Path;

use permidx::testkit::objects;
use permidx::{BuildOptions, Clash, DistributedBuild, Index, Object, Result, Writer};

fn segment_bytes(index: &Index) -> Vec<u8> {
    std::fs::read(&index.info().segments[0].path).unwrap()
}

fn store_part(folder: &Path, options: &BuildOptions, rows: &[Object]) -> Result<Index> {
    let mut writer = Writer::create(folder, options)?;
    DistributedBuild(&mut writer).store_only()?;
    rows.iter().try_for_each(|row| writer.add(row).map(drop))?;
    writer.commit()
}

/// Replacing a row keeps the number of rows, but moves every later row to another ordinal.
#[test]
fn assignments_are_discarded_when_the_buffered_rows_change() -> Result<()> {
    let root = tempfile::tempdir().unwrap();
    let options = BuildOptions::new("l2").method("ivf").set("list-rows", 16);
    let rows = objects("l2", 400, 4, 1);
    let part = store_part(&root.path().join("part"), &options, &rows)?;
    let build = |name: &str, shares: bool| {
        let mut writer = Writer::create(root.path().join(name), &options)?;
        let mut steps = DistributedBuild(&mut writer);
        steps.buffer_part(&part, Clash::Refuse)?;
        let model = steps.train_model()?.unwrap();
        if shares {
            steps.add_assignments(&DistributedBuild::assign(&part, &model)?)?;
        }
        writer.replace(0, &rows[0])?;
        writer.commit().map(|index| segment_bytes(&index))
    };
    assert!(build("shared", true)? == build("alone", false)?);
    Ok(())
}
