//! The loop of a batch of probes, which asks memory for each key's bits well before it tests them.

/// How many keys ahead a loop prefetches: enough to keep the memory system busy.
pub(crate) const LOOKAHEAD: usize = 32;

/// Sets each answer to `test(index, &fetch(key))`, with `fetch` running [`LOOKAHEAD`] keys ahead.
#[inline(always)]
pub(crate) fn pipelined<K: Copy, F: Copy>(
    keys: &[K],
    answers: &mut [bool],
    fetch: impl Fn(K) -> F,
    mut test: impl FnMut(usize, &F) -> bool,
) {
    let (first, ahead) = keys.split_at(keys.len().min(LOOKAHEAD));
    let Some(&head) = first.first() else { return };
    let mut ring = [fetch(head); LOOKAHEAD];
    for (place, &key) in ring.iter_mut().zip(first).skip(1) {
        *place = fetch(key);
    }
    for (i, (answer, &key)) in answers.iter_mut().zip(ahead).enumerate() {
        *answer = test(i, &ring[i % LOOKAHEAD]);
        ring[i % LOOKAHEAD] = fetch(key);
    }
    for (i, answer) in answers.iter_mut().enumerate().skip(ahead.len()) {
        *answer = test(i, &ring[i % LOOKAHEAD]);
    }
}
