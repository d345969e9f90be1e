//! The public name of a set of kernels.

use core::fmt;

use super::Cpu;

/// The instruction set that builds and probes filters.
///
/// Every back end writes the same bytes and gives the same answers. The fastest one is chosen at
/// run time, so only tests and benchmarks need to name one. Without the `std` feature, x86 SIMD is
/// used only if it was enabled at compile time.
///
/// ```
/// use sstfilter::Backend;
///
/// assert!(Backend::available().any(|backend| backend == Backend::Portable));
/// assert_eq!(Backend::available().next(), Some(Backend::best()));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Backend {
    /// Plain Rust, for any CPU.
    Portable,
    /// x86-64 with AVX2 and BMI2.
    Avx2,
    /// x86-64 with AVX-512 F, VL, BW and VPOPCNTDQ: Ice Lake, Zen 4 and later.
    Avx512,
    /// Little-endian 64-bit ARM.
    Neon,
}

impl Backend {
    /// The fastest back end of this machine, which is the default.
    #[must_use]
    pub fn best() -> Self {
        Cpu::best().backend()
    }

    /// The back ends that this machine can run, fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        [Self::Avx512, Self::Avx2, Self::Neon, Self::Portable]
            .into_iter()
            .filter(|&backend| Cpu::detect(backend).is_some())
    }
}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Portable => "portable",
            Self::Avx2 => "avx2",
            Self::Avx512 => "avx512",
            Self::Neon => "neon",
        })
    }
}
