//! Waking a poller. Nothing interrupts a thread here, so this may lock.

use std::io;
use std::sync::{Arc, Mutex};

use super::poll::{Poller, Queue, lock};
use crate::sys::types::Sides;

pub(crate) struct Waker(Mutex<Option<(Arc<Queue>, usize)>>);

impl Waker {
    pub fn new() -> io::Result<Self> {
        Ok(Self(Mutex::default()))
    }

    pub fn join(&self, poller: &Poller, token: usize) -> io::Result<()> {
        *lock(&self.0) = Some((Arc::clone(&poller.queue), token));
        // It may have been woken already.
        self.wake();
        Ok(())
    }

    pub fn wake(&self) {
        lock(&self.0).as_ref().inspect(|(queue, token)| queue.push(*token, Sides::READ));
    }

    pub fn after_fork(&self) -> io::Result<()> {
        Ok(())
    }
}
