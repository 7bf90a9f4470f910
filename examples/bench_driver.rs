//! Times batches of searches for `tools/compare`: `bench_driver INDEX QUERIES`.
//!
//! Each line of standard input is a JSON request with `k`, `queries`, `threads`, and one of
//! `effort`, `recall` and `exact`. Optionally, `repeat` repeats the batch that many times, and
//! `deny` lists numeric ids to exclude. The driver answers each request with one line of JSON.

use std::error::Error;
use std::time::Instant;

use permidx::input::{ReadOptions, Reader};
use permidx::{Filter, Index, Neighbor, SearchOptions};
use serde_json::{Value, json};

fn main() -> Result<(), Box<dyn Error>> {
    let [_, index, queries] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: bench_driver INDEX QUERIES".into());
    };
    let index = Index::open(index)?;
    let queries =
        Reader::open(queries, index.kind(), &ReadOptions::new())?.map(|record| Ok(record?.object));
    let queries = queries.collect::<permidx::Result<Vec<_>>>()?;
    // The pools, and their threads' buffers, are kept between requests as they would be in a
    // server.
    let pools = [1, 2].map(|threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build());
    let pools = pools.into_iter().collect::<Result<Vec<_>, _>>()?;
    for line in std::io::stdin().lines() {
        let request: Value = serde_json::from_str(&line?)?;
        let count = |name: &str| {
            request[name].as_u64().map(|count| count as usize).ok_or(format!("{name} is missing"))
        };
        let k = count("k")?;
        let batch = &queries[..count("queries")?.min(queries.len())];
        let (options, effort) = match (request["effort"].as_u64(), request["recall"].as_f64()) {
            (Some(effort), _) => (SearchOptions::new(k).effort(effort as u32), Some(effort as u32)),
            (_, Some(recall)) => {
                (SearchOptions::new(k).recall(recall as f32), index.effort(k, recall as f32))
            }
            _ => (SearchOptions::new(k).exact(), None),
        };
        let options = match request["deny"].as_array() {
            Some(ids) => {
                let options = options.filter(Filter::deny(ids.iter().filter_map(Value::as_u64)));
                // A filter looks up its rows during its first search, so run that search untimed.
                index.search_batch(batch.first(), &options)?;
                options
            }
            None => options,
        };
        let pool = pools.get(count("threads")?.wrapping_sub(1)).ok_or("threads must be 1 or 2")?;
        pool.broadcast(|_| ());
        let start = Instant::now();
        let repeated = std::iter::repeat_n(batch, count("repeat").unwrap_or(1)).flatten();
        let mut found = pool.install(|| index.search_batch(repeated, &options))?;
        let seconds = start.elapsed().as_secs_f64();
        found.truncate(batch.len());

        let each = |of: fn(&Neighbor) -> Value| {
            found.iter().map(|found| found.iter().map(of).collect()).collect::<Vec<Value>>()
        };
        let distances: u64 = found.iter().map(|found| found.distance_count()).sum();
        let reply = json!({
            "seconds": seconds,
            "effort": effort,
            "ids": each(|one| one.id.to_string().into()),
            "distances": each(|one| one.distance.into()),
            "distances_per_query": distances as f64 / batch.len() as f64,
        });
        println!("{reply}");
    }
    Ok(())
}
