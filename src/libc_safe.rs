//! Safe forms of the C library's functions, for modules that need no `unsafe` of their own.

use std::ffi::CStr;
use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

/// What Rust lacks, or computes by formulas that round differently from the C library's.
pub(crate) mod math {
    // SAFETY: the signatures are those of `math.h`. Each function takes any number, and writes
    // only through the reference that it is given.
    unsafe extern "C" {
        pub safe fn acosh(x: f64) -> f64;
        pub safe fn asinh(x: f64) -> f64;
        pub safe fn atanh(x: f64) -> f64;
        pub safe fn erf(x: f64) -> f64;
        pub safe fn erfc(x: f64) -> f64;
        pub safe fn tgamma(x: f64) -> f64;
        pub safe fn lgamma_r(x: f64, sign: &mut i32) -> f64;
        pub safe fn nextafter(x: f64, toward: f64) -> f64;
        pub safe fn frexp(x: f64, exponent: &mut i32) -> f64;
        pub safe fn ldexp(x: f64, exponent: i32) -> f64;
    }
}

/// Writes what `printf` would for `%`, `modifiers` and `conversion`, as far as it fits in `out`, and
/// gives its whole length. The modifiers are at most 13 bytes of flags, digits and a point.
pub(crate) fn print_float(out: &mut [u8], modifiers: &[u8], conversion: u8, number: f64) -> usize {
    assert!(modifiers.iter().all(|byte| byte.is_ascii_digit() || b"-+ #.".contains(byte)));
    assert!(b"feEgGaA".contains(&conversion));
    let mut template = [0u8; 16];
    let [percent, text @ .., _terminator] = &mut template;
    *percent = b'%';
    text[..modifiers.len()].copy_from_slice(modifiers);
    text[modifiers.len()] = conversion;
    // SAFETY: the template is terminated and takes one double, and the length is that of `out`.
    let length = unsafe {
        libc::snprintf(out.as_mut_ptr().cast(), out.len(), template.as_ptr().cast(), number)
    };
    length as usize
}

/// Waits for a child, and gives the most bytes that it had in memory too.
pub(crate) fn wait_with_peak_memory(process: u32) -> io::Result<(ExitStatus, u64)> {
    const UNIT: u64 = if cfg!(target_vendor = "apple") { 1 } else { 1024 };
    // SAFETY: a usage record is plain integers, for which zero is valid.
    let (mut status, mut usage) = (0, unsafe { std::mem::zeroed::<libc::rusage>() });
    // SAFETY: both pointers are to live values of the types that the call fills in.
    while unsafe { libc::wait4(process as libc::pid_t, &mut status, 0, &mut usage) } < 0 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    Ok((ExitStatus::from_raw(status), usage.ru_maxrss as u64 * UNIT))
}

/// Starts a thread that blocks every signal, since the program's handlers must not run on one of ours.
pub(crate) fn spawn_without_signals(
    builder: std::thread::Builder,
    work: impl FnOnce() + Send + 'static,
) -> io::Result<std::thread::JoinHandle<()>> {
    // SAFETY: the sets are initialised by the calls that fill them, and the mask is restored.
    unsafe {
        let (mut all, mut previous) = (std::mem::zeroed(), std::mem::zeroed());
        libc::sigfillset(&mut all);
        // A new thread inherits the mask.
        libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut previous);
        let thread = builder.spawn(work);
        libc::pthread_sigmask(libc::SIG_SETMASK, &previous, std::ptr::null_mut());
        thread
    }
}

/// The path that was given to `execve` to start this process.
pub(crate) fn executed_path() -> Option<&'static CStr> {
    // SAFETY: if the kernel gives an address, it is of a C string that lasts as long as the process.
    unsafe {
        let text = libc::getauxval(libc::AT_EXECFN) as *const libc::c_char;
        (!text.is_null()).then(|| CStr::from_ptr(text))
    }
}

/// The soft limit on one of the `RLIMIT_*` resources, if there is one.
pub(crate) fn resource_limit(resource: i32) -> Option<usize> {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
    // SAFETY: the call is given a live record of the type that it expects.
    unsafe { libc::getrlimit(resource as _, &mut limit) };
    (limit.rlim_cur != libc::RLIM_INFINITY).then_some(limit.rlim_cur as usize)
}

/// Whether a filter on system calls, such as a service manager's, may end this process.
pub(crate) fn has_system_call_filter() -> bool {
    // SAFETY: the call takes no pointer.
    unsafe { libc::prctl(libc::PR_GET_SECCOMP) > 0 }
}

/// Whether this thread could run beside another. It takes several system calls to tell.
pub(crate) fn has_second_processor() -> bool {
    std::thread::available_parallelism().is_ok_and(|count| count.get() > 1)
}
