//! Engines run flushes and reads on coroutines and threads with small stacks.

use std::thread;

use crate::allocation::cases;

const STACK_BYTES: usize = 48 << 10;

/// An overflow ends the whole test program, with a message that names the case.
#[test]
fn every_build_and_probe_runs_on_a_48_kib_stack() {
    for case in cases::all().into_iter().chain(cases::large()) {
        let work = || {
            let mut filter = case.output();
            case.build(&mut filter)?;
            case.finds_its_keys(&filter)
        };
        let small = thread::Builder::new()
            .name(case.name.clone())
            .stack_size(STACK_BYTES);
        let found = thread::scope(|scope| small.spawn_scoped(scope, work).unwrap().join());
        assert!(found.unwrap().unwrap(), "{}", case.name);
    }
}
