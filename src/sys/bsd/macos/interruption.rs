//! What the profiler's signal handler is given.

pub(in crate::sys) use libc::__error as errno_location;

use crate::arch::Registers;
pub(in crate::sys) use crate::sys::unix::portable::ticker::Ticker;

pub(in crate::sys) fn registers_in(context: &libc::ucontext_t) -> Registers {
    // SAFETY: the kernel's context points to its registers.
    let it = unsafe { &(*context.uc_mcontext).__ss };
    #[cfg(target_arch = "aarch64")]
    let (special, general) = {
        let general: [u64; 31] = std::array::from_fn(|n| {
            it.__x.get(n).copied().unwrap_or([it.__fp, it.__lr][(n + 1) % 2])
        });
        ([it.__pc, it.__sp, it.__fp], general)
    };
    #[cfg(target_arch = "x86_64")]
    let (special, general) = (
        [it.__rip, it.__rsp, it.__rbp],
        [
            it.__rax, it.__rcx, it.__rdx, it.__rbx, it.__rbp, it.__rsi, it.__rdi, it.__r8, it.__r9,
            it.__r10, it.__r11, it.__r12, it.__r13, it.__r14, it.__r15,
        ],
    );
    Registers::new(special, &general)
}
