//! Random sequences of operations, against a multiset.

use std::collections::BTreeMap;

use proptest::prelude::*;
use sstfilter::{Compression, Error};

use crate::live::subject::{ABSENT, ALL, count};

#[derive(Clone, Debug)]
enum Step {
    Insert(u64),
    Remove(u64),
    Reload,
    Clear,
}

fn step() -> impl Strategy<Value = Step> {
    // A few items are frequent, so that counters saturate and buckets fill with copies.
    let item = || prop_oneof![0..3_u64, 0..200_u64];
    prop_oneof![
        200 => item().prop_map(Step::Insert),
        80 => item().prop_map(Step::Remove),
        6 => Just(Step::Reload),
        1 => Just(Step::Clear),
    ]
}

proptest! {
    #![proptest_config(crate::support::seeded(300))]

    #[test]
    fn no_sequence_of_operations_loses_an_item(
        which in prop::sample::select(ALL.as_slice()),
        capacity in 0..120_u64,
        rate in prop::sample::select([0.9, 0.3, 0.01, 1e-4, 1e-7, 1e-15].as_slice()),
        steps in prop::collection::vec(step(), 0..400),
    ) {
        let mut filter = which.make(capacity, rate);
        let mut model = BTreeMap::<u64, u32>::new();
        for step in steps {
            match step {
                Step::Insert(item) => {
                    let was_there = filter.has(item);
                    match filter.add(item) {
                        Ok(new) => {
                            prop_assert_eq!(new, !was_there);
                            *model.entry(item).or_default() += 1;
                        }
                        Err(error) => prop_assert!(matches!(error, Error::Full)),
                    }
                }
                Step::Remove(item) => {
                    if let Some(copies @ 1..) = model.get_mut(&item)
                        && let Some(found) = filter.take(item)
                    {
                        prop_assert!(found);
                        *copies -= 1;
                    }
                }
                Step::Reload => filter = which.load(&filter.save(Compression::Auto)).unwrap(),
                Step::Clear => {
                    filter.reset();
                    model.clear();
                }
            }
            prop_assert!(model.iter().all(|(&item, &copies)| copies == 0 || filter.has(item)));
        }
    }
}

#[test]
fn batches_do_what_single_calls_do() {
    for which in ALL {
        for len in [0, 1, 15, 16, 17, 32, 1000] {
            let items: Vec<u64> = (0..len).map(|i| i % 700).collect();
            let (mut single, mut batched) = (which.make(1000, 0.05), which.make(1000, 0.05));
            let new = count(items.iter().copied(), |item| single.add(item).unwrap());
            assert_eq!(batched.add_all(&items).unwrap(), new);
            assert_eq!(batched.raw(), single.raw());

            let probes: Vec<u64> = (0..len).map(|i| i + i % 2 * ABSENT).collect();
            let answers: Vec<bool> = probes.iter().map(|&item| single.has(item)).collect();
            assert_eq!(batched.has_each(&probes), answers, "{which:?}");
        }
    }
}

#[test]
fn a_cleared_filter_is_as_new() {
    for which in ALL {
        let mut filter = which.make(100, 0.01);
        let new = filter.raw();
        (0..1000).for_each(|item| _ = filter.add(item));
        filter.reset();
        assert_eq!(filter.raw(), new, "{which:?}");
        assert_eq!(filter.false_positives(1000), 0);
    }
}
