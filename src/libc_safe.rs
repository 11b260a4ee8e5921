//! Safe forms of the C library's functions, for modules that need no `unsafe` of their own.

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

/// A new thread inherits the signal mask, and the program's handlers must not run on one of ours.
fn without_signals<T>(spawn: impl FnOnce() -> T) -> T {
    // SAFETY: the sets are initialised by the calls that fill them, and the mask is restored.
    unsafe {
        let (mut all, mut previous) = (std::mem::zeroed(), std::mem::zeroed());
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut previous);
        let result = spawn();
        libc::pthread_sigmask(libc::SIG_SETMASK, &previous, std::ptr::null_mut());
        result
    }
}

/// Starts a thread that takes no signals, on another processor if there is one. Linux often starts a
/// thread on its parent's, and leaves one of the two waiting for milliseconds.
pub(crate) fn spawn_aside(
    builder: std::thread::Builder,
    work: impl FnOnce() + Send + 'static,
) -> std::io::Result<std::thread::JoinHandle<()>> {
    #[cfg(not(target_os = "linux"))]
    return without_signals(|| builder.spawn(work));
    #[cfg(target_os = "linux")]
    {
        use std::os::unix::thread::JoinHandleExt;
        // SAFETY: the set is plain bits, and the calls write only to it.
        let (allowed, others) = unsafe {
            let mut allowed: libc::cpu_set_t = std::mem::zeroed();
            libc::sched_getaffinity(0, size_of_val(&allowed), &mut allowed);
            let (mut others, here) = (allowed, libc::sched_getcpu());
            if (0..libc::CPU_SETSIZE).contains(&here) {
                libc::CPU_CLR(here as usize, &mut others);
            }
            (allowed, others)
        };
        // The system refuses an empty set, and the thread then stays where it is.
        let send_away = move |thread: libc::pthread_t| {
            for set in [others, allowed] {
                // SAFETY: the thread is the caller, or one whose handle the caller holds.
                unsafe { libc::pthread_setaffinity_np(thread, size_of_val(&set), &set) };
            }
        };
        // Either of the two may be the one that runs first.
        let start = move || {
            // SAFETY: this has no conditions.
            send_away(unsafe { libc::pthread_self() });
            work();
        };
        without_signals(|| builder.spawn(start)).inspect(|thread| send_away(thread.as_pthread_t()))
    }
}

/// Whether this thread could run beside another. It takes several system calls to tell.
pub(crate) fn has_second_processor() -> bool {
    std::thread::available_parallelism().is_ok_and(|count| count.get() > 1)
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::sync::mpsc::channel;

    use super::*;

    #[test]
    fn a_thread_that_is_started_aside_may_then_run_anywhere() {
        let processors = || std::thread::available_parallelism().unwrap();
        let before = processors();
        for _ in 0..20 {
            let ((has_started, start), (answer, found)) = (channel(), channel());
            let work = move || {
                start.recv().unwrap();
                answer.send(processors()).unwrap();
            };
            spawn_aside(std::thread::Builder::new(), work).unwrap();
            has_started.send(()).unwrap();
            assert_eq!([found.recv().unwrap(), processors()], [before; 2]);
        }
    }
}
