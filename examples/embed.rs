//! permidx as an application's storage layer: `cargo run --example embed`.

use permidx::{BuildOptions, Filter, Index, SearchOptions, Writer};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;

    // Each article is a histogram: its counts of words about sport, politics and science.
    let mut writer = Writer::create(&folder, &BuildOptions::new("js"))?;
    writer.insert("cup-final", [40.0, 1.0, 0.0])?;
    writer.insert("doping-law", [12.0, 14.0, 9.0])?;
    writer.insert("election", [0.0, 55.0, 2.0])?;
    writer.commit()?;

    // A reader may be in any thread or process, and keeps its snapshot until it refreshes.
    let mut index = Index::open(&folder)?;
    writer.insert("climate-bill", [0.0, 20.0, 25.0])?;
    writer.delete("cup-final")?;
    writer.commit()?;
    assert!(index.get("cup-final").is_some());
    index.refresh()?;
    assert!(index.get("cup-final").is_none());

    let unread = SearchOptions::new(2).recall(0.99).filter(Filter::deny(["election"]));
    for neighbor in index.search([1.0, 30.0, 10.0], &unread)? {
        println!("{}\t{}", neighbor.id, neighbor.distance);
    }
    Ok(())
}
