//! One type for each instruction set. Holding a value proves that the CPU has it, which is what
//! makes the kernels safe to call.
#![allow(unsafe_code)]

use super::Backend;
use crate::error::{Error, Result};

/// An instruction set that this CPU has.
pub(crate) trait Isa: Copy {
    /// Calls `work` in a function that is compiled for this instruction set, so that the kernels
    /// which `work` uses are inlined into its loops. Mark the closure `#[inline(always)]`.
    #[cfg_attr(not(unoptimized), inline(always))]
    fn run<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Portable;

impl Isa for Portable {}

#[cfg(x86_kernels)]
macro_rules! x86_isa {
    ($name:ident: $($feature:tt),+) => {
        #[derive(Clone, Copy, Debug)]
        pub(crate) struct $name(());

        impl $name {
            #[inline]
            fn detect() -> Option<Self> {
                #[cfg(feature = "std")]
                let present = std::is_x86_feature_detected!("lzcnt")
                    $(&& std::is_x86_feature_detected!($feature))+;
                #[cfg(not(feature = "std"))]
                let present = cfg!(all($(target_feature = $feature),+));
                present.then_some(Self(()))
            }
        }

        impl Isa for $name {
            #[inline(always)]
            fn run<R>(self, work: impl FnOnce() -> R) -> R {
                $(#[target_feature(enable = $feature)])+
                // No kernel requires it, so a build that cannot detect it can leave it off.
                #[cfg_attr(feature = "std", target_feature(enable = "lzcnt"))]
                fn enabled<R>(work: impl FnOnce() -> R) -> R {
                    work()
                }
                // SAFETY: a `Self` is made only after these features were detected.
                unsafe { enabled(work) }
            }
        }
    };
}

#[cfg(x86_kernels)]
x86_isa!(Avx2: "avx2", "bmi1", "bmi2", "popcnt");
#[cfg(x86_kernels)]
x86_isa!(Avx512: "avx2", "avx512f", "avx512vl", "avx512bw", "avx512vpopcntdq", "bmi1", "bmi2", "popcnt");

/// An instruction set that includes AVX2. AVX-512 uses AVX2's kernels, except for the steps where
/// its own are faster.
///
/// # Safety
///
/// A value of the type must prove that the CPU has AVX2.
#[cfg(x86_kernels)]
pub(crate) unsafe trait HasAvx2: Isa {
    #[inline(always)]
    fn avx512(self) -> Option<Avx512> {
        None
    }
}

// SAFETY: AVX2 is among the features that are detected before a value is made.
#[cfg(x86_kernels)]
unsafe impl HasAvx2 for Avx2 {}

// SAFETY: as for `Avx2`.
#[cfg(x86_kernels)]
unsafe impl HasAvx2 for Avx512 {
    #[inline(always)]
    fn avx512(self) -> Option<Avx512> {
        Some(self)
    }
}

/// Selects the kernels that any caller can inline: on x86, those written with [`inline_avx2`].
#[cfg(x86_kernels)]
#[derive(Clone, Copy, Debug)]
pub(crate) struct Inline(pub(crate) Avx2);
#[cfg(neon_kernels)]
pub(crate) type Inline = Neon;
#[cfg(not(any(x86_kernels, neon_kernels)))]
pub(crate) type Inline = Portable;

#[cfg(x86_kernels)]
impl Isa for Inline {}

/// Runs AVX2 and BMI2 assembly that writes no memory. The first argument is an [`Avx2`], which
/// proves that the CPU has those features.
///
/// A function that is compiled for AVX2 cannot be inlined into a caller that is not, but assembly
/// can. That makes a single probe 1.5 to 1.8 times as fast on Zen 3, which is why each probe kernel
/// exists twice. A batch pays for only one call, and uses the intrinsics.
///
/// The code ends with `vzeroupper`, so that the caller's SSE code is not slowed. That instruction
/// changes all sixteen vector registers, so all are declared as clobbered.
#[cfg(x86_kernels)]
macro_rules! inline_avx2 {
    ($isa:expr, [$($line:literal,)+], $($operands:tt)+) => {{
        let _: $crate::cpu::Avx2 = $isa;
        core::arch::asm!(
            $($line,)+
            "vzeroupper",
            $($operands)+
            out("ymm0") _, out("ymm1") _, out("ymm2") _, out("ymm3") _,
            out("ymm4") _, out("ymm5") _, out("ymm6") _, out("ymm7") _,
            out("ymm8") _, out("ymm9") _, out("ymm10") _, out("ymm11") _,
            out("ymm12") _, out("ymm13") _, out("ymm14") _, out("ymm15") _,
            options(readonly, nostack),
        )
    }};
}
#[cfg(x86_kernels)]
pub(crate) use inline_avx2;

/// This type exists only where the whole program is compiled for NEON.
#[cfg(neon_kernels)]
#[derive(Clone, Copy, Debug)]
pub(crate) struct Neon;

#[cfg(neon_kernels)]
impl Isa for Neon {}

/// The instruction set that a writer or a reader has chosen.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Cpu {
    Portable(Portable),
    #[cfg(x86_kernels)]
    Avx2(Avx2),
    #[cfg(x86_kernels)]
    Avx512(Avx512),
    #[cfg(neon_kernels)]
    Neon(Neon),
}

/// Evaluates `$body` with `$isa` bound to the [`Isa`] inside a [`Cpu`]. Each arm makes a direct
/// call, and the branch is the same on every probe.
macro_rules! with_isa {
    ($cpu:expr, $isa:ident => $body:expr) => {
        match $cpu {
            #[cfg(x86_kernels)]
            $crate::cpu::Cpu::Avx2($isa) => $body,
            #[cfg(x86_kernels)]
            $crate::cpu::Cpu::Avx512($isa) => $body,
            #[cfg(neon_kernels)]
            $crate::cpu::Cpu::Neon($isa) => $body,
            $crate::cpu::Cpu::Portable($isa) => $body,
        }
    };
}
pub(crate) use with_isa;

/// Like `with_isa`, for a single probe. It uses the [`Inline`] kernels if the CPU has them, and
/// otherwise the portable ones.
macro_rules! with_inline_isa {
    ($cpu:expr, $isa:ident => $body:expr) => {
        match ($cpu.inline(), $crate::cpu::Portable) {
            (Some($isa), _) => $body,
            (None, $isa) => $body,
        }
    };
}
pub(crate) use with_inline_isa;

impl Cpu {
    #[inline]
    pub(crate) fn best() -> Self {
        Self::detect(Backend::Avx512)
            .or_else(|| Self::detect(Backend::Avx2))
            .or_else(|| Self::detect(Backend::Neon))
            .unwrap_or(Self::Portable(Portable))
    }

    #[inline]
    pub(super) fn detect(backend: Backend) -> Option<Self> {
        match backend {
            Backend::Portable => Some(Self::Portable(Portable)),
            #[cfg(x86_kernels)]
            Backend::Avx2 => Avx2::detect().map(Self::Avx2),
            #[cfg(x86_kernels)]
            Backend::Avx512 => Avx512::detect().map(Self::Avx512),
            #[cfg(neon_kernels)]
            Backend::Neon => Some(Self::Neon(Neon)),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn inline(self) -> Option<Inline> {
        match self {
            #[cfg(x86_kernels)]
            Self::Avx2(_) | Self::Avx512(_) => Some(Inline(Avx2(()))),
            #[cfg(neon_kernels)]
            Self::Neon(neon) => Some(neon),
            #[cfg(any(x86_kernels, neon_kernels))]
            Self::Portable(_) => None,
            #[cfg(not(any(x86_kernels, neon_kernels)))]
            Self::Portable(portable) => Some(portable),
        }
    }

    /// The same as `best().inline()`, with only one branch.
    #[inline(always)]
    pub(crate) fn best_inline() -> Option<Inline> {
        #[cfg(x86_kernels)]
        {
            use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
            static HAS_AVX2: AtomicBool = AtomicBool::new(false);
            #[cold]
            fn detect() -> Option<Inline> {
                Avx2::detect()
                    .map(Inline)
                    .inspect(|_| HAS_AVX2.store(true, Relaxed))
            }
            if HAS_AVX2.load(Relaxed) {
                Some(Inline(Avx2(())))
            } else {
                detect()
            }
        }
        #[cfg(not(x86_kernels))]
        Self::best().inline()
    }

    pub(crate) fn require(backend: Backend) -> Result<Self> {
        Self::detect(backend)
            .ok_or_else(|| Error::option("back end", backend, "one that this CPU has"))
    }

    pub(crate) fn backend(self) -> Backend {
        match self {
            Self::Portable(_) => Backend::Portable,
            #[cfg(x86_kernels)]
            Self::Avx2(_) => Backend::Avx2,
            #[cfg(x86_kernels)]
            Self::Avx512(_) => Backend::Avx512,
            #[cfg(neon_kernels)]
            Self::Neon(_) => Backend::Neon,
        }
    }
}
