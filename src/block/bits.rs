//! The one place where a reader tells the kinds apart.

use crate::bloom::Lines;
use crate::cpu::Cpu;
use crate::error::{Error, Result};
use crate::format::{Density, Fields};
use crate::hash::KeyHash;
use crate::kind::Kind;
use crate::ribbon::{Layout, Solution};
use crate::sizing::bloom::Shape;

/// How to read a payload, worked out once when the block is opened.
#[derive(Clone, Copy, Debug)]
pub(super) enum Bits {
    Bloom(Shape),
    Ribbon(Layout),
    /// No keys and no payload.
    Empty,
}

impl Bits {
    #[inline(always)]
    pub(super) fn parse(kind: Kind, fields: &Fields, payload: &[u8]) -> Result<Self> {
        if fields.m != 8 * payload.len() as u64 || (payload.is_empty() && fields.keys != 0) {
            return Err(Error::field("m"));
        }
        match kind {
            Kind::Bloom => Lines::shape(payload, fields.k).map(|shape| match shape.lines {
                0 => Self::Empty,
                _ => Self::Bloom(shape),
            }),
            Kind::Ribbon if payload.is_empty() => Ok(Self::Empty),
            Kind::Ribbon => Layout::parse(fields.k, payload).map(Self::Ribbon),
        }
    }

    #[inline(always)]
    pub(super) fn probe(&self, payload: &[u8], cpu: Cpu, hash: KeyHash) -> bool {
        match self {
            Self::Bloom(shape) => Lines::new(payload, shape.k).probe(cpu, hash),
            Self::Ribbon(layout) => Solution::new(layout, payload).probe(cpu, hash),
            Self::Empty => false,
        }
    }

    pub(super) fn probe_all(
        &self,
        payload: &[u8],
        cpu: Cpu,
        hashes: &[KeyHash],
        answers: &mut [bool],
    ) {
        match self {
            Self::Bloom(shape) => Lines::new(payload, shape.k).probe_all(cpu, hashes, answers),
            Self::Ribbon(layout) => Solution::new(layout, payload).probe_all(cpu, hashes, answers),
            Self::Empty => answers.fill(false),
        }
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, payload: &[u8], hash: KeyHash) {
        match self {
            Self::Bloom(shape) => Lines::new(payload, shape.k).prefetch(hash),
            Self::Ribbon(layout) => Solution::new(layout, payload).prefetch(hash),
            Self::Empty => {}
        }
    }

    pub(super) fn density(&self, payload: &[u8], keys: u64) -> Density {
        match self {
            Self::Bloom(shape) => Lines::new(payload, shape.k).density(keys),
            Self::Ribbon(layout) => Solution::new(layout, payload).density(keys),
            Self::Empty => Density::default(),
        }
    }
}
