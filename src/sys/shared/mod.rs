//! What is the same on every system: standard C, and the sockets of `socket2`.

pub(super) mod address;
pub(super) mod calendar;
pub(super) mod library;
pub(super) mod malloc;
pub(super) mod math;
pub(super) mod socket;
pub(super) mod stdio;
pub(super) mod text;
