//! A refresh after the folder was built anew.

use permidx::{BuildOptions, Index, SearchOptions};

use crate::support::{Scratch, vectors};

/// Each pair writes a segment of the same number and the same bytes.
#[test]
fn it_takes_the_new_space() {
    let space = BuildOptions::new;
    let rows = vectors(20, 24, 1);
    for (old, new) in [
        (space("js"), space("js-metric")),
        (space("l1"), space("linf")),
        (space("l2"), space("l1")),
        (space("kl"), space("kl").set("epsilon", 0.1)),
    ] {
        let scratch = Scratch::new();
        let mut refreshed = scratch.build(&old, &rows);
        let mut query = vec![0.0; 24];
        query[3] = 1.0;
        let search = |index: &Index| index.search(&query, &SearchOptions::new(5)).unwrap().to_vec();
        let before = search(&refreshed);
        std::fs::remove_dir_all(scratch.path("idx")).unwrap();
        let rebuilt = scratch.build(&new, &rows);
        assert!(refreshed.refresh().unwrap());
        assert_ne!(search(&rebuilt), before, "{new:?}");
        assert_eq!(search(&refreshed), search(&rebuilt), "{new:?}");
    }
}
