//! Tests of temporary files, with so little memory that all data goes through the files.

use std::sync::Arc;
use std::time::Duration;

use super::fs::Disk;
use super::names::{LOCK, list_names};
use super::{Buckets, Folder, Oversized, Reorder, SectionWriter, Spill, Wait, Workspace};
use crate::format::segment::Access;
use crate::progress::Monitor;
use crate::random::Random;

fn in_workspace(test: impl FnOnce(&Workspace)) {
    let root = tempfile::tempdir().unwrap();
    let wait = Wait { timeout: Duration::ZERO, monitor: &Monitor::default() };
    let folder = Folder::create(root.path(), Arc::new(Disk), false, wait).unwrap();
    test(&folder.workspace(0));
    assert_eq!(list_names(root.path()).unwrap(), [LOCK]);
}

#[test]
fn a_spill_shows_what_it_has_so_far() {
    in_workspace(|workspace| {
        let all: Vec<u64> = (0..5000).collect();
        let mut spill = Spill::new(workspace);
        let mut views = Vec::new();
        for part in [0..0, 0..3, 3..2000, 2000..2001, 2001..5000] {
            spill.extend(&all[part.clone()]).unwrap();
            views.push((part.end, spill.view().unwrap()));
        }
        assert!(views.iter().all(|(len, view)| view[..] == all[..*len]));
    });
}

#[test]
fn buckets_come_back_in_order_and_in_bounded_pieces() {
    for oversized in [Oversized::Split, Oversized::Whole] {
        in_workspace(|workspace| {
            let mut random = Random::new(1, 0);
            // Half of the records go to one bucket.
            let bucket = |at| if at % 2 == 0 { 7 } else { random.below(100) as u32 };
            let mut records: Vec<[u32; 2]> =
                (0..60_000).map(bucket).zip(0..).map(Into::into).collect();
            let mut buckets = Buckets::new(workspace, 100);
            for record in &records {
                buckets.push(record[0] as usize, &[&record[..1], &record[1..]]).unwrap();
            }
            let mut pieces = Vec::new();
            let take = |piece: &[u32]| {
                pieces.push(piece.to_vec());
                Ok(())
            };
            buckets.drain(workspace.piece_bytes(), oversized, take).unwrap();
            records.sort_unstable();
            assert_eq!(pieces.concat(), records.concat());
            let large = pieces.iter().filter(|piece| piece.len() * 4 > workspace.piece_bytes());
            assert_eq!(large.count(), usize::from(oversized == Oversized::Whole));
        });
    }
}

#[test]
fn sorting_and_inverting_agree_with_the_heap() {
    in_workspace(|workspace| {
        let mut random = Random::new(2, 0);
        let keys: Vec<String> = (0..30_000).map(|_| "7".repeat(random.below(3))).collect();
        let keys: Vec<String> =
            keys.iter().map(|key| format!("{key}{}", random.below(999))).collect();
        let key = |at: usize, out: &mut Vec<u8>| out.extend(keys[at].bytes());
        let monitor = &Monitor::default();
        let sorted = super::sort_by_key(workspace, keys.len(), key, monitor, "").unwrap();
        let mut wanted: Vec<u32> = (0..keys.len() as u32).collect();
        wanted.sort_by_key(|&at| &keys[at as usize]);
        assert_eq!(sorted[..], wanted);

        let inverse = super::invert(workspace, &sorted, monitor, "").unwrap();
        assert!(inverse.iter().map(|&place| sorted[place as usize]).eq(0..keys.len() as u32));
    });
}

#[test]
fn records_of_any_lengths_are_put_in_order() {
    in_workspace(|workspace| {
        let record =
            |number: usize| vec![number as u32; if number < 20 { 20_000 } else { number % 3 }];
        let mut reorder = Reorder::new(workspace);
        for number in Random::new(4, 0).sample(9000, 9000) {
            reorder.push(number as usize, &record(number as usize)).unwrap();
        }
        let mut next = 0;
        let take = |number, words: &[u32]| {
            assert!(number == next && words == record(number), "{number} for {next}");
            next += 1;
            Ok(())
        };
        reorder.drain(take).unwrap();
        assert_eq!(next, 9000);
    });
}

#[test]
fn lists_of_any_lengths_are_read_back() {
    let mut random = Random::new(3, 0);
    let length = |at| if at % 700 == 0 { 40_000 } else { random.below(4) };
    let lists: Vec<Vec<u32>> =
        (0..3000).map(length).zip(0..).map(|(len, at)| vec![at; len]).collect();
    for count in [0, 1, 1023, 1024, 3000] {
        let mut sections = SectionWriter::default();
        sections.lists("lists", Access::Random, lists[..count].to_vec());
        let read = sections.reader().ragged::<u32>("lists", count).unwrap();
        read.verify().unwrap();
        assert!((0..count).all(|at| read.get(at) == lists[at]));
    }
}
