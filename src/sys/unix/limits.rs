//! Limits on what the process may use.

/// The soft limit on one of the `RLIMIT_*` resources, if there is one.
pub(in crate::sys) fn resource_limit(resource: i32) -> Option<usize> {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
    // SAFETY: the call is given a live record of the type that it expects.
    unsafe { libc::getrlimit(resource as _, &mut limit) };
    (limit.rlim_cur != libc::RLIM_INFINITY).then_some(limit.rlim_cur as usize)
}

/// Whether the process's memory has a cap, such as that of `ulimit -v`.
pub(crate) fn is_capped() -> bool {
    let has_limit = |resource| resource_limit(resource).is_some();
    // FreeBSD always limits the data segment.
    has_limit(libc::RLIMIT_AS as _)
        || !cfg!(target_os = "freebsd") && has_limit(libc::RLIMIT_DATA as _)
}
