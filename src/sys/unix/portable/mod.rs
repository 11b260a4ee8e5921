//! With POSIX alone, what Linux has better ways to do. Linux compiles these only to test them.

#![cfg_attr(target_os = "linux", allow(dead_code, reason = "the tests use only some of it"))]

pub(in crate::sys) mod stack;
pub(in crate::sys) mod ticker;
pub(in crate::sys) mod waker;
