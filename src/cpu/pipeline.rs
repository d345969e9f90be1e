//! The loops of batched probes, which prefetch each key's bits well before they test them.

/// How many keys ahead a loop prefetches: enough to keep the memory system busy.
pub(crate) const LOOKAHEAD: usize = 32;
/// A filter of up to this size stays in the L1 or L2 cache, where prefetching only adds work.
pub(crate) const CACHED_BYTES: usize = 256 * 1024;
/// The bumped keys are probed after each chunk of this many keys.
const CHUNK_KEYS: usize = 1024;
/// The most bumped keys that are probed in one call.
pub(crate) const BUMPED_BATCH: usize = 128;

/// Sets each answer to `test(index, &fetch(key))`, with `fetch` running [`LOOKAHEAD`] keys ahead.
///
/// The two functions alternate, each running for `GROUP` keys at a time. A group larger than 1
/// helps where both together would run out of registers.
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

/// The result of probing a key in Ribbon's first layer or in its Tile line.
#[derive(Clone, Copy)]
pub(crate) struct FirstProbe {
    pub(crate) answer: bool,
    /// If the key was bumped, `answer` is meaningless, and a later part of the filter must be
    /// probed.
    pub(crate) is_bumped: bool,
}

/// [`pipelined`] for a filter that bumps a few keys. A branch on those keys would be mispredicted
/// every time, so they are listed without a branch. `rest` probes them later, [`BUMPED_BATCH`] at a
/// time.
#[cfg_attr(not(unoptimized), inline(always))]
pub(crate) fn pipelined_with_bumps<const GROUP: usize, K: Copy, F: Copy>(
    keys: &[K],
    answers: &mut [bool],
    fetch: impl Fn(K) -> F + Copy,
    test: impl Fn(&F) -> FirstProbe,
    rest: impl Fn(&[K], &mut [bool]),
) {
    let Some(&head) = keys.first() else { return };
    let mut bumped = [0u16; CHUNK_KEYS];
    let (mut batch, mut found) = ([head; BUMPED_BATCH], [true; BUMPED_BATCH]);
    for (keys, answers) in keys.chunks(CHUNK_KEYS).zip(answers.chunks_mut(CHUNK_KEYS)) {
        let mut count = 0;
        pipelined::<GROUP, _, _>(
            keys,
            answers,
            fetch,
            #[inline(always)]
            |i, fetched| {
                let probe = test(fetched);
                bumped[count % CHUNK_KEYS] = i as u16;
                count += usize::from(probe.is_bumped);
                probe.answer
            },
        );
        for bumped in bumped[..count].chunks(BUMPED_BATCH) {
            for (key, &i) in batch.iter_mut().zip(bumped) {
                *key = keys[usize::from(i)];
            }
            rest(&batch[..bumped.len()], &mut found[..bumped.len()]);
            for (&found, &i) in found.iter().zip(bumped) {
                answers[usize::from(i)] = found;
            }
        }
    }
}
