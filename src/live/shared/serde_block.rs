//! Deserialising a filter. Its serde form is its saved block as one byte string, so it gets the same checks.

use alloc::vec::Vec;
use core::fmt;

use serde::de::{Deserializer, Error, SeqAccess, Visitor};

use crate::Result;

pub(crate) fn deserialize<'de, D: Deserializer<'de>, F>(
    deserializer: D,
    load: impl FnOnce(&[u8]) -> Result<F>,
) -> Result<F, D::Error> {
    // Some formats can borrow only short byte strings, but return an owned one of any length.
    deserializer.deserialize_byte_buf(BlockVisitor(load))
}

struct BlockVisitor<L>(L);

impl<'de, F, L: FnOnce(&[u8]) -> Result<F>> Visitor<'de> for BlockVisitor<L> {
    type Value = F;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the bytes of a saved filter")
    }

    fn visit_bytes<E: Error>(self, bytes: &[u8]) -> Result<F, E> {
        self.0(bytes).map_err(|error| match error {
            crate::Error::HasherMismatch => {
                E::custom(format_args!("{error}, through `deserialize_with`"))
            }
            _ => E::custom(error),
        })
    }

    // Text formats write bytes as a list of numbers. The list's size hint is untrusted, so nothing is
    // reserved.
    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<F, A::Error> {
        let mut bytes = Vec::new();
        while let Some(byte) = list.next_element()? {
            bytes.push(byte);
        }
        self.visit_bytes(&bytes)
    }
}
