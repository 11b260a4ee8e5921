//! What FreeBSD does in its own way.

use std::ops::Range;

pub(in crate::sys) use crate::sys::unix::{code, elf_loaded as loaded};

pub(crate) fn stack_of_this_thread() -> Range<usize> {
    let (mut start, mut size) = (std::ptr::null_mut(), 0);
    let mut attributes = std::mem::MaybeUninit::uninit();
    // SAFETY: the attributes are used and destroyed only once they have been initialised.
    unsafe {
        if libc::pthread_attr_init(attributes.as_mut_ptr()) == 0 {
            if libc::pthread_attr_get_np(libc::pthread_self(), attributes.as_mut_ptr()) == 0 {
                libc::pthread_attr_getstack(attributes.as_ptr(), &mut start, &mut size);
            }
            libc::pthread_attr_destroy(attributes.as_mut_ptr());
        }
    }
    start as usize..start as usize + size
}

pub(in crate::sys) mod interruption {
    pub(in crate::sys) use libc::__error as errno_location;

    use crate::arch::Registers;
    pub(in crate::sys) use crate::sys::unix::portable::ticker::Ticker;

    #[cfg(target_arch = "x86_64")]
    pub(in crate::sys) fn registers_in(context: &libc::ucontext_t) -> Registers {
        let it = &context.uc_mcontext;
        let general = [
            it.mc_rax, it.mc_rcx, it.mc_rdx, it.mc_rbx, it.mc_rbp, it.mc_rsi, it.mc_rdi, it.mc_r8,
            it.mc_r9, it.mc_r10, it.mc_r11, it.mc_r12, it.mc_r13, it.mc_r14, it.mc_r15,
        ];
        Registers::new(
            [it.mc_rip, it.mc_rsp, it.mc_rbp].map(|word| word as u64),
            &general.map(|word| word as u64),
        )
    }
}
