//! The loops of a batch of probes, which ask memory for each key's bits well before they test them.

/// How many keys ahead a loop prefetches: enough to keep the memory system busy.
pub(crate) const LOOKAHEAD: usize = 32;
/// A filter of up to this size stays in the nearest caches, where prefetching only adds work.
pub(crate) const CACHED_BYTES: usize = 256 * 1024;
/// The keys between two visits to those that were bumped.
const STRETCH: usize = 1024;
/// The most bumped keys that are handed over at once.
pub(crate) const HANDFUL: usize = 128;

/// Sets each answer to `test(index, &fetch(key))`, with `fetch` running [`LOOKAHEAD`] keys ahead.
///
/// The two take turns, each for `GROUP` keys. A group above 1 helps where both together would run out
/// of registers.
#[cfg_attr(not(unoptimized), inline(always))]
pub(crate) fn pipelined<const GROUP: usize, K: Copy, F: Copy>(
    keys: &[K],
    answers: &mut [bool],
    fetch: impl Fn(K) -> F,
    mut test: impl FnMut(usize, &F) -> bool,
) {
    const { assert!(LOOKAHEAD.is_multiple_of(GROUP)) };
    let (first, ahead) = keys.split_at(keys.len().min(LOOKAHEAD));
    let Some(&head) = first.first() else { return };
    let mut ring = [fetch(head); LOOKAHEAD];
    for (place, &key) in ring.iter_mut().zip(first).skip(1) {
        *place = fetch(key);
    }
    let groups = if GROUP > 1 {
        ahead.as_chunks::<GROUP>().0
    } else {
        &[]
    };
    let mut done = 0;
    for (answers, keys) in answers.as_chunks_mut::<GROUP>().0.iter_mut().zip(groups) {
        let places = &mut ring.as_chunks_mut::<GROUP>().0[done / GROUP % (LOOKAHEAD / GROUP)];
        for i in 0..GROUP {
            answers[i] = test(done + i, &places[i]);
        }
        for i in 0..GROUP {
            places[i] = fetch(keys[i]);
        }
        done += GROUP;
    }
    for (i, (answer, &key)) in answers.iter_mut().zip(ahead).enumerate().skip(done) {
        *answer = test(i, &ring[i % LOOKAHEAD]);
        ring[i % LOOKAHEAD] = fetch(key);
    }
    for (i, answer) in answers.iter_mut().enumerate().skip(ahead.len()) {
        *answer = test(i, &ring[i % LOOKAHEAD]);
    }
}

/// What a first look at a key found.
#[derive(Clone, Copy)]
pub(crate) struct Glance {
    pub(crate) answer: bool,
    /// The answer lies elsewhere, and the one here means nothing.
    pub(crate) is_bumped: bool,
}

/// [`pipelined`] for a filter that bumps a few keys. A branch on those would be mispredicted each
/// time, so they are listed without one. `rest` answers them later, a [`HANDFUL`] at a time.
#[cfg_attr(not(unoptimized), inline(always))]
pub(crate) fn bumped_last<const GROUP: usize, K: Copy, F: Copy>(
    keys: &[K],
    answers: &mut [bool],
    fetch: impl Fn(K) -> F + Copy,
    test: impl Fn(&F) -> Glance,
    rest: impl Fn(&[K], &mut [bool]),
) {
    let Some(&head) = keys.first() else { return };
    let (mut bumped, mut handful, mut found) = ([0u16; STRETCH], [head; HANDFUL], [true; HANDFUL]);
    for (keys, answers) in keys.chunks(STRETCH).zip(answers.chunks_mut(STRETCH)) {
        let mut count = 0;
        pipelined::<GROUP, _, _>(
            keys,
            answers,
            fetch,
            #[inline(always)]
            |i, fetched| {
                let glance = test(fetched);
                bumped[count % STRETCH] = i as u16;
                count += usize::from(glance.is_bumped);
                glance.answer
            },
        );
        for bumped in bumped[..count].chunks(HANDFUL) {
            for (key, &i) in handful.iter_mut().zip(bumped) {
                *key = keys[usize::from(i)];
            }
            rest(&handful[..bumped.len()], &mut found[..bumped.len()]);
            for (&found, &i) in found.iter().zip(bumped) {
                answers[usize::from(i)] = found;
            }
        }
    }
}
